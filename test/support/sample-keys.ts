// Credentials are built at run time, so that no scanner finds one in the repository.
import { createHash, generateKeyPairSync } from 'node:crypto';

const ALPHABETS = {
  a: 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789',
  u: 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567',
  l: 'abcdefghijklmnopqrstuvwxyz0123456789',
  h: '0123456789abcdef',
  d: '123456789',
};

/** Fills each `{a36}` with that many characters of an alphabet. */
export function sample(template, seed = '') {
  return template.replace(/\{([aulhd])(\d+)\}/g, (_, alphabet, length, at) => {
    const bytes = createHash('shake256', { outputLength: Number(length) })
      .update(`${seed}${template}${at}`)
      .digest();
    return [...bytes]
      .map((byte) => ALPHABETS[alphabet][byte % ALPHABETS[alphabet].length])
      .join('');
  });
}

const segment = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

export const KEY_TEMPLATES = {
  aws_access_key: 'AKIA{u16}',
  aws_bedrock_key: 'ABSK{a120}',
  google_api_key: 'AIza{a20}-{a14}',
  google_oauth_token: 'ya29.{a40}_{a60}',
  google_client_secret: 'GOCSPX-{a28}',
  alibaba_access_key: 'LTAI{a20}',
  digitalocean_token: 'dop_v1_{h64}',
  databricks_token: 'dapi{h32}',
  vault_token: 'hvs.{a90}',
  doppler_token: 'dp.st.dev.{a43}',
  pulumi_token: 'pul-{h40}',
  netlify_token: 'nfp_{a36}',
  supabase_token: 'sbp_{h40}',
  planetscale_token: 'pscale_tkn_{a43}',
  tailscale_key: 'tskey-auth-{a12}-{a32}',
  grafana_token: 'glsa_{a32}_{h8}',
  sentry_token: 'sntryu_{h64}',
  new_relic_key: 'NRAK-{u27}',
  onepassword_token: 'ops_eyJ{a250}',
  age_key: 'AGE-SECRET-KEY-1{u58}',
  github_token: 'ghp_{a36}',
  gitlab_token: 'glpat-{a20}',
  atlassian_token: 'ATATT3{a177}={u8}',
  bitbucket_password: 'ATBB{a32}',
  linear_key: 'lin_api_{a40}',
  notion_token: 'ntn_{a46}',
  figma_token: 'figd_{a40}',
  postman_key: 'PMAK-{h24}-{h34}',
  anthropic_key: 'sk-ant-api03-{a50}_{a42}AA',
  openrouter_key: 'sk-or-v1-{h64}',
  openai_key: 'sk-proj-{a70}-{a70}',
  huggingface_token: 'hf_{a34}',
  groq_key: 'gsk_{a52}',
  replicate_token: 'r8_{a37}',
  perplexity_key: 'pplx-{a48}',
  xai_key: 'xai-{a80}',
  stripe_key: 'sk_live_{a24}',
  stripe_webhook_secret: 'whsec_{a32}',
  square_token: 'sq0atp-{a22}',
  shopify_token: 'shpat_{h32}',
  braintree_token: 'access_token$production${l16}${h32}',
  slack_token: 'xoxb-{d12}-{d13}-{a24}',
  slack_webhook: 'hooks.slack.com/services/T{u8}/B{u10}/{a24}',
  discord_webhook: 'discord.com/api/webhooks/{d18}/{a68}',
  sendgrid_key: 'SG.{a22}.{a43}',
  twilio_key: 'SK{h32}',
  mailgun_key: 'key-{h32}',
  brevo_key: 'xkeysib-{h64}-{a16}',
  npm_token: 'npm_{a36}',
  pypi_token: 'pypi-AgEIcHlwaS5vcmc{a80}',
  rubygems_key: 'rubygems_{h48}',
  nuget_key: 'oy2{l43}',
  docker_token: 'dckr_pat_{a27}',
  jwt: `${segment({ alg: 'HS256' })}.${segment({ sub: '1' })}.{a43}`,
  telegram_token: '{d10}:AA{a33}',
};

export const privateKey = () =>
  generateKeyPairSync('ec', { namedCurve: 'P-256' })
    .privateKey.export({ type: 'pkcs8', format: 'pem' })
    .trim();
