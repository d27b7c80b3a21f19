# Readers may look at files and use the shared memory. Editors may also change files.
default: deny
rules:
  - id: read-files
    effect: allow
    servers: [files]
    tools: ["read_*", "list_*", directory_tree, search_files, get_file_info]
    roles: [reader, editor]

  - id: edit-files
    effect: allow
    servers: [files]
    tools: [write_file, edit_file, create_directory, move_file]
    roles: [editor]

  - id: use-memory
    effect: allow
    servers: [memory]
    roles: [reader, editor]

  - id: keep-memories
    effect: deny
    servers: [memory]
    tools: ["delete_*"]
    message: The shared memory is append-only.
