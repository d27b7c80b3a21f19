# Asks the person before any tool that may destroy something, which includes every tool that does not
# say otherwise. Give it an authz entry of its own: among other rules, an ask would also grant.
default: allow
rules:
  - id: destructive-tools
    effect: ask
    tools: ["*"]
    when: tool.annotations.destructiveHint
    message: This tool may change or delete data for good.
    approval: { via: any, timeout: 2m }
