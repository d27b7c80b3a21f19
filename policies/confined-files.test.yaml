cases:
  - name: a file in the folder
    call: { server: files, tool: read_text_file, args: { path: /srv/docs/a.md } }
    expect: allow
    rule: one-path
  - name: a way out through ..
    call: { server: files, tool: read_text_file, args: { path: /srv/docs/../etc/passwd } }
    expect: deny
  - name: a sibling with the same prefix
    call: { server: files, tool: write_file, args: { path: /srv/docs-private/a.md } }
    expect: deny
  - name: a relative path
    call: { server: files, tool: read_text_file, args: { path: a.md } }
    expect: deny
  - name: a .env file, in any case
    call: { server: files, tool: read_text_file, args: { path: /srv/docs/app/.ENV.local } }
    expect: deny
    rule: no-secret
  - name: several files in the folder
    call: { server: files, tool: read_multiple_files, args: { paths: [/srv/docs/a, /srv/docs/b] } }
    expect: allow
    rule: many-paths
  - name: one of several outside
    call: { server: files, tool: read_multiple_files, args: { paths: [/srv/docs/a, /etc/passwd] } }
    expect: deny
  - name: a key among several
    call:
      {
        server: files,
        tool: read_multiple_files,
        args: { paths: [/srv/docs/a, /srv/docs/tls.key] },
      }
    expect: deny
    rule: no-secret-among-many
  - name: a move within the folder
    call:
      { server: files, tool: move_file, args: { source: /srv/docs/a, destination: /srv/docs/b } }
    expect: allow
    rule: moves
  - name: a move out of it
    call: { server: files, tool: move_file, args: { source: /srv/docs/a, destination: /srv/a } }
    expect: deny
  - name: renaming a secret
    call:
      { server: files, tool: move_file, args: { source: /srv/docs/.env, destination: /srv/docs/a } }
    expect: deny
    rule: no-secret-moved
  - name: asking where it may go
    call: { server: files, tool: list_allowed_directories }
    expect: allow
  - name: a tool that a later version adds
    call: { server: files, tool: delete_file, args: { path: /srv/docs/a.md } }
    expect: deny
    rule: default
