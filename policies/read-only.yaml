# Allows only what changes nothing. A tool counts as read-only if its server says so, so use this
# with servers that you trust, or with the pin plugin.
default: deny
rules:
  - id: read-only-tools
    effect: allow
    tools: ["*"]
    when: tool.annotations.readOnlyHint
    message: Only tools that are marked read-only may be used.

  - id: prompts-and-resources
    effect: allow
    prompts: ["*"]
    resources: ["*"]
