export interface ApiKeyOptions {
  subject: string;
  sha256: string;
  roles: string[];
  scopes: string[];
}

export interface JwtOptions {
  issuer: string;
  audience: string;
  jwks_file?: string;
  jwks_uri?: string;
  roles_claim: string;
}

export interface Options {
  local?: { subject?: string; roles: string[] };
  api_keys?: ApiKeyOptions[];
  jwt?: JwtOptions;
}

const text = { type: 'string', minLength: 1 };
const words = { type: 'array', items: text, default: [] };

export const schema = {
  type: 'object',
  additionalProperties: false,
  hints: { roles: 'Give the local user roles with "local: { roles: [...] }".' },
  properties: {
    local: {
      type: 'object',
      additionalProperties: false,
      properties: { subject: text, roles: words },
    },
    api_keys: {
      type: 'array',
      items: {
        type: 'object',
        additionalProperties: false,
        required: ['subject', 'sha256'],
        hints: { key: 'Give the digest of the key, under "sha256", never the key.' },
        properties: {
          subject: text,
          sha256: {
            type: 'string',
            pattern: '^[0-9a-fA-F]{64}$',
            expected: 'the SHA-256 digest of the key, as 64 hex digits',
          },
          roles: words,
          scopes: words,
        },
      },
    },
    jwt: {
      type: 'object',
      additionalProperties: false,
      required: ['issuer', 'audience'],
      properties: {
        issuer: text,
        audience: text,
        jwks_file: text,
        jwks_uri: text,
        roles_claim: { ...text, default: 'roles' },
      },
    },
  },
};
