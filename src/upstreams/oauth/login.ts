import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { OAuthConfig } from '../../config/model.js';
import { deferred } from '../../protocol/deferred.js';
import { formatDuration, settlesWithin } from '../../protocol/duration.js';
import { type Account, configuredClient } from './authorizers.js';
import { Provider } from './provider.js';
import type { StoredLogin } from './token-file.js';

const SIGN_IN_MS = 5 * 60_000;

/**
 * Signs a person in by authorization code with PKCE, and stores the tokens.
 * @param show gets the page that the person must open
 */
export async function logIn(
  { remote, http, file }: Account,
  oauth: OAuthConfig,
  show: (url: URL) => void,
) {
  const [url = ''] = remote.urls;
  const provider = await Provider.discover(url, oauth, http.fetch);
  const state = randomBytes(24).toString('base64url');
  const callback = await awaitCallback(oauth.callbackPort, state);
  try {
    const configured = configuredClient(oauth);
    const client = configured ?? (await provider.register(callback.url));
    const { authorizationUrl, codeVerifier } = await provider.startLogin(
      client,
      callback.url,
      state,
    );
    show(authorizationUrl);
    if (!(await settlesWithin(callback.answer, SIGN_IN_MS))) {
      throw new Error(`nobody signed in within ${formatDuration(SIGN_IN_MS)}`);
    }
    const answer = await callback.answer;
    provider.checkIssuer(answer.get('iss'));
    const code = answer.get('code');
    if (!code)
      throw new Error(`${provider.issuer} answered ${answer.get('error') ?? 'with no code'}`);
    const { issuer, resource } = provider;
    const token = await provider.redeem(client, code, codeVerifier, callback.url);
    const login: StoredLogin = {
      url,
      issuer,
      resource,
      client: configured ? undefined : client,
      ...token,
    };
    await file.locked(() => file.write(login));
    return login;
  } finally {
    callback.close();
  }
}

/** Any page can send a browser here, so an answer with another state is turned away, and the wait goes on. */
async function awaitCallback(port: number, state: string) {
  const answer = deferred<URLSearchParams>();
  const server = createServer(({ url = '' }, response) => {
    const [path, query] = url.split(/\?(.*)/s);
    const params = new URLSearchParams(query);
    const isOurs = path === '/callback' && params.get('state') === state;
    response.writeHead(isOurs ? 200 : 400, { 'content-type': 'text/plain', connection: 'close' });
    const text = isOurs
      ? 'You can close this page, and go back to the terminal.'
      : 'This is not the sign-in that Gatekit started.';
    response.end(text, () => isOurs && answer.resolve(params));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/callback`,
    answer: answer.promise,
    close: () => server.close().closeAllConnections(),
  };
}
