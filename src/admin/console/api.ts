const KEY = 'gatekit.token';

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** It lasts as long as the tab. It is no cookie, so no other page can make the browser send it. */
export const token = {
  get: () => sessionStorage.getItem(KEY),
  set: (value: string) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

async function request(path: string, body?: string): Promise<string> {
  const headers = { authorization: `Bearer ${token.get() ?? ''}` };
  const response = await fetch(path, {
    method: body === undefined ? 'GET' : 'POST',
    headers,
    body,
  }).catch(() => {
    throw new ApiError(0, 'The gateway cannot be reached.');
  });
  const text = await response.text();
  if (response.ok) return text;
  throw new ApiError(
    response.status,
    text.startsWith('{') ? JSON.parse(text).error : `The gateway answered with ${response.status}.`,
  );
}

/** A 64-bit id is shown as it was sent, where the browser can do that. */
export function parseExactly(text: string): unknown {
  const { rawJSON } = JSON as { rawJSON?(source: string): unknown };
  return JSON.parse(text, (_key, value, context?: { source?: string }) =>
    rawJSON && typeof value === 'number' && context?.source && String(value) !== context.source
      ? rawJSON(context.source)
      : value,
  );
}

export const get = async <T>(path: string): Promise<T> => JSON.parse(await request(path));
export const list = async <T>(path: string) => (await get<{ items: T[] }>(path)).items;
export const post = async <T>(path: string, body: object = {}) =>
  parseExactly(await request(path, JSON.stringify(body))) as T;
export const messageOf = (error: unknown) =>
  error instanceof Error ? error.message : String(error);
