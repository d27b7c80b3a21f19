/** The protocol's own, in any version. */
export const METHODS = `initialize ping server/discover subscriptions/listen completion/complete
  logging/setLevel sampling/createMessage elicitation/create roots/list tools/call tools/list
  prompts/get prompts/list resources/read resources/list resources/templates/list
  resources/subscribe resources/unsubscribe tasks/get tasks/result tasks/update tasks/cancel
  tasks/list notifications/initialized notifications/cancelled notifications/progress
  notifications/message notifications/resources/updated notifications/tools/list_changed
  notifications/prompts/list_changed notifications/resources/list_changed
  notifications/roots/list_changed notifications/tasks/status
  notifications/elicitation/complete notifications/subscriptions/acknowledged`.split(/\s+/);

const KNOWN = new Set([...METHODS, 'authenticate']);

/** Any other method's name is a peer's own text. */
export const knownMethod = (method: string) => (KNOWN.has(method) ? method : 'other');
