cases:
  - name: a read-only tool
    call: { server: files, tool: read_text_file, annotations: { readOnlyHint: true } }
    expect: allow
    rule: read-only-tools
  - name: a tool that writes
    call: { server: files, tool: write_file, annotations: { readOnlyHint: false } }
    expect: deny
  - name: a tool that only sounds harmless
    call: { server: files, tool: read_and_delete }
    expect: deny
  - name: a resource
    call: { server: files, resource: "file:///srv/docs/a.md" }
    expect: allow
    rule: prompts-and-resources
