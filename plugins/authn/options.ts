import { durationSchema, mappingSchema as mapping, textSchema as text } from 'gatekit/plugin';

export interface Grants {
  roles: string[];
  scopes: string[];
}

export interface ApiKeyOptions extends Grants {
  subject: string;
  sha256: string;
  expires?: string;
}

export interface ClaimOptions {
  audience: string | string[];
  roles_claim: string;
  subject_claim: string;
}

export interface JwtOptions extends ClaimOptions {
  issuer: string;
  jwks_file?: string;
  jwks_uri?: string;
  secret?: string;
  algorithms?: string[];
  clock_tolerance?: string;
}

export interface IntrospectionOptions extends ClaimOptions {
  url?: string;
  issuer?: string;
  client_id?: string;
  client_secret?: string;
  cache: string;
}

export interface MtlsOptions extends Grants {
  subject_from: 'cn' | 'dns' | 'uri' | 'email';
  clients?: (Grants & { subject: string })[];
}

export interface Options {
  local?: { subject?: string; roles: string[] };
  api_keys?: (Omit<ApiKeyOptions, 'sha256'> & { sha256?: string; secret?: string })[];
  keys_file?: string;
  jwt?: JwtOptions;
  introspection?: IntrospectionOptions;
  mtls?: MtlsOptions;
  required_scopes: string[];
}

const sized = (...families: string[]) =>
  families.flatMap((family) => [256, 384, 512].map((bits) => family + bits));
export const SECRET_ALGORITHMS = sized('HS');
export const KEY_ALGORITHMS = [...sized('RS', 'PS', 'ES'), 'EdDSA', 'Ed25519'];

const words = { type: 'array', items: text, default: [] };
const grants = { roles: words, scopes: words };
const claims = {
  audience: {
    type: ['string', 'array'],
    minLength: 1,
    minItems: 1,
    items: text,
    expected: "this gateway's URL, as the issuer writes it in tokens",
  },
  roles_claim: { ...text, default: 'roles' },
  subject_claim: { ...text, default: 'sub' },
};

const apiKey = mapping(
  {
    subject: text,
    sha256: {
      type: 'string',
      pattern: '^[0-9a-fA-F]{64}$',
      expected: 'the SHA-256 digest of the key, as 64 hex digits',
    },
    secret: { ...text, expected: 'a reference to the key itself, such as "${CI_KEY}"' },
    expires: {
      type: 'string',
      pattern: '^\\d{4}-\\d\\d-\\d\\d(T\\d\\d:\\d\\d(:\\d\\d(\\.\\d+)?)?(Z|[+-]\\d\\d:\\d\\d))?$',
      expected: 'a date or a time with its zone, such as 2030-01-31 or 2030-01-31T18:00:00Z',
    },
    ...grants,
  },
  {
    required: ['subject'],
    hints: { key: 'Give the digest of the key under "sha256", or a variable under "secret".' },
  },
);

export const schema = mapping(
  {
    local: mapping({ subject: text, roles: words }),
    api_keys: { type: 'array', items: apiKey },
    keys_file: text,
    jwt: mapping(
      {
        issuer: text,
        jwks_file: text,
        jwks_uri: text,
        secret: { type: 'string', minLength: 32, expected: 'a secret of 32 characters or more' },
        algorithms: {
          type: 'array',
          minItems: 1,
          items: { enum: [...KEY_ALGORITHMS, ...SECRET_ALGORITHMS] },
        },
        clock_tolerance: durationSchema,
        ...claims,
      },
      { required: ['issuer', 'audience'] },
    ),
    introspection: mapping(
      {
        url: text,
        issuer: text,
        client_id: text,
        client_secret: text,
        cache: { ...durationSchema, default: '30s' },
        ...claims,
      },
      { required: ['audience'], dependencies: { client_secret: ['client_id'] } },
    ),
    mtls: mapping({
      subject_from: { enum: ['cn', 'dns', 'uri', 'email'], default: 'cn' },
      clients: {
        type: 'array',
        items: mapping({ subject: text, ...grants }, { required: ['subject'] }),
      },
      ...grants,
    }),
    required_scopes: words,
  },
  { hints: { roles: 'Give the local user roles with "local: { roles: [...] }".' } },
);
