import { json, text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { OAuth2Issuer, OAuth2Service } from 'oauth2-mock-server';
import { listenWith } from './http.js';

/**
 * oauth2-mock-server on loopback. It lacks registration and token exchange, so those are added, under
 * a metadata document of their own; `metadata` overrides what that says.
 */
export async function identityProvider(metadata = {}) {
  const issuer = new OAuth2Issuer();
  const service = new OAuth2Service(issuer);
  await issuer.keys.generate('ES256');
  const grants = [];
  const tokenFor = (claims, kid = undefined) =>
    issuer.buildToken({ kid, scopesOrTransform: (_, payload) => Object.assign(payload, claims) });
  service.on('beforeTokenSigning', ({ payload }, { body }) => {
    Object.assign(payload, {
      aud: body.resource,
      sub: payload.sub ?? body.client_id,
      jti: grants.length,
    });
  });
  service.on('beforeResponse', (_, { body }) => grants.push(body));

  const added = {
    '/.well-known/oauth-authorization-server': async () => ({
      ...(await (await fetch(`${issuer.url}/.well-known/openid-configuration`)).json()),
      registration_endpoint: `${issuer.url}/register`,
      token_endpoint_auth_methods_supported: ['none', 'client_secret_post'],
      ...(typeof metadata === 'function' ? metadata(issuer.url) : metadata),
    }),
    '/register': async (request) => ({ ...(await json(request)), client_id: 'registered' }),
    async '/exchange'(request) {
      const body = Object.fromEntries(new URLSearchParams(await text(request)));
      grants.push(body);
      const access_token = await tokenFor({
        sub: decodeJwt(body.subject_token).sub,
        aud: body.resource,
      });
      return { access_token, token_type: 'Bearer', expires_in: 3600 };
    },
  };
  const server = await listenWith(async (request, response) => {
    if (!added[request.url]) return service.requestHandler(request, response);
    response
      .setHeader('content-type', 'application/json')
      .end(JSON.stringify(await added[request.url](request)));
  });
  issuer.url = server.base;
  return { ...server, url: server.base, issuer, service, grants, tokenFor };
}
