# Two reference servers behind the standard pipeline. "npm run demo" uses this file, and
# docs/configuration.md describes every key.
upstreams:
  - name: files
    command: [npx, -y, "@modelcontextprotocol/server-filesystem", demo/files]
    tags: [private]
  - name: memory
    command: [npx, -y, "@modelcontextprotocol/server-memory"]
    env:
      MEMORY_FILE_PATH: "${GATEKIT_CONFIG_DIR}/.gatekit/memory.jsonl"

# Messages pass these from top to bottom, and results from bottom to top.
pipeline:
  - use: authn
    with:
      local: { roles: [reader] }
  - use: authz
    with: { policies: [policies/team.yaml] }
  - use: pii
    with: { action: redact }
  - use: audit
    with: { file: .gatekit/audit.jsonl }
  - use: rate-limit
    with: { limit: 5, per: 10s, by: [subject, server] }
