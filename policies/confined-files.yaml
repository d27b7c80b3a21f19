# Confines the reference filesystem server to one folder, and keeps keys and .env files out of reach
# even there. Set the folder, and scope the authz entry to that server with "servers".
default: deny
vars:
  folder: /srv/docs
  secrets:
    [
      .env,
      .env.*,
      "*.env",
      "*.pem",
      "*.key",
      "*.p12",
      "*.pfx",
      "*.jks",
      "*.keystore",
      "*.ppk",
      id_rsa*,
      id_dsa*,
      id_ecdsa*,
      id_ed25519*,
      .ssh,
      .gnupg,
      .aws,
      .netrc,
      .npmrc,
      .git-credentials,
    ]
rules:
  - id: one-path
    effect: allow
    tools:
      &one-path [
        read_file,
        read_text_file,
        read_media_file,
        write_file,
        edit_file,
        create_directory,
        list_directory,
        list_directory_with_sizes,
        directory_tree,
        search_files,
        get_file_info,
      ]
    when: within(args.path, vars.folder)
    message: &stay-inside Give absolute paths inside the shared folder.

  - id: many-paths
    effect: allow
    tools: [read_multiple_files]
    when: args.paths.all(path, within(path, vars.folder))
    message: *stay-inside

  - id: moves
    effect: allow
    tools: [move_file]
    when: within(args.source, vars.folder) && within(args.destination, vars.folder)
    message: *stay-inside

  - id: orientation
    effect: allow
    tools: [list_allowed_directories]

  - id: no-secret
    effect: deny
    tools: *one-path
    when: named(args.path, vars.secrets)
    message: &off-limits Keys and .env files are off limits, and paths must be absolute.

  - id: no-secret-among-many
    effect: deny
    tools: [read_multiple_files]
    when: args.paths.exists(path, named(path, vars.secrets))
    message: *off-limits

  # A secret that was renamed would no longer be known by its name.
  - id: no-secret-moved
    effect: deny
    tools: [move_file]
    when: named(args.source, vars.secrets) || named(args.destination, vars.secrets)
    message: *off-limits
