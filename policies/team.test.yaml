caller: { subject: dev, roles: [reader] }
cases:
  - name: a reader reads
    call: { server: files, tool: read_text_file }
    expect: allow
    rule: read-files
  - name: a reader does not write
    call: { server: files, tool: write_file }
    expect: deny
    rule: default
  - name: an editor writes
    caller: { subject: dev, roles: [editor] }
    call: { server: files, tool: write_file }
    expect: allow
    rule: edit-files
  - name: a reader adds to the memory
    call: { server: memory, tool: create_entities }
    expect: allow
    rule: use-memory
  - name: not even an editor deletes from it
    caller: { subject: dev, roles: [editor] }
    call: { server: memory, tool: delete_entities }
    expect: deny
    rule: keep-memories
  - name: a caller with no role gets nothing
    caller: { subject: guest }
    call: { server: files, tool: read_text_file }
    expect: deny
