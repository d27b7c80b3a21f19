const KNOWN_METHOD =
  /^(initialize|ping|authenticate|server\/discover|subscriptions\/listen|completion\/complete|logging\/setLevel|sampling\/createMessage|elicitation\/create|roots\/list|tools\/(call|list)|prompts\/(get|list)|resources\/(read|list|templates\/list|(un)?subscribe)|tasks\/(get|result|update|cancel|list)|notifications\/(initialized|cancelled|progress|message|resources\/updated|(tools|prompts|resources|roots)\/list_changed))$/;

/** Any other method's name is a peer's own text. */
export const knownMethod = (method: string) => (KNOWN_METHOD.test(method) ? method : 'other');
