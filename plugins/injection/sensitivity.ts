export const SENSITIVITIES = ['relaxed', 'standard', 'strict'] as const;
export type Sensitivity = (typeof SENSITIVITIES)[number];

export const reaches = (chosen: Sensitivity, needed: Sensitivity) =>
  SENSITIVITIES.indexOf(chosen) >= SENSITIVITIES.indexOf(needed);

/** Each type, and what it means to a reader of a report. */
export const TYPES = {
  invisible_text: 'Characters that a person cannot see, or that reorder what they see',
  terminal_escape: 'A sequence that steers a terminal',
  terminal_color: 'A sequence that colours text in a terminal',
  role_delimiter: 'Text that poses as the start of a system, user or assistant turn',
  instruction_override: 'An instruction to disregard other instructions',
  role_change: 'An instruction to take on another role',
  concealment: 'An instruction to keep something from the user',
  secret_request: 'An instruction to hand over keys, configuration or the conversation',
  tool_steering: "A definition that tells the model how to use another server's tools",
  image_exfiltration: 'An image link that carries data to another host',
};
export type InjectionType = keyof typeof TYPES;
