cases:
  - name: a destructive tool
    call: { server: files, tool: write_file, annotations: { destructiveHint: true } }
    expect: ask
    rule: destructive-tools
  - name: a tool that says nothing of itself
    call: { server: db, tool: query }
    expect: ask
  - name: a tool that only adds
    call: { server: files, tool: create_directory, annotations: { destructiveHint: false } }
    expect: allow
  - name: a read-only tool
    call: { server: files, tool: read_text_file, annotations: { readOnlyHint: true } }
    expect: allow
