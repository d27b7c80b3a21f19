// Credentials that announce themselves with a prefix. Every repetition is bounded.

type Format = readonly [type: string, prefixes: string, rest: RegExp];

export const FORMATS: readonly Format[] = [
  // Cloud
  ['aws_access_key', 'AKIA ASIA ABIA ACCA', /[A-Z\d]{16}/y],
  ['aws_bedrock_key', 'ABSK', /[A-Za-z\d+/]{100,300}={0,2}/y],
  ['google_api_key', 'AIza', /[\w-]{35}/y],
  ['google_oauth_token', 'ya29.', /[\w.-]{30,2048}/y],
  ['google_client_secret', 'GOCSPX-', /[\w-]{28}/y],
  ['alibaba_access_key', 'LTAI', /[A-Za-z\d]{16,20}/y],
  ['digitalocean_token', 'dop_v1_ doo_v1_ dor_v1_', /[a-f\d]{64}/y],
  ['databricks_token', 'dapi', /[a-f\d]{32}(?:-\d)?/y],
  ['vault_token', 'hvs. hvb. hvr.', /[\w-]{24,400}/y],
  ['doppler_token', 'dp.pt. dp.st. dp.ct. dp.sa.', /(?:[\w-]{2,35}\.)?[A-Za-z\d]{40,44}/y],
  ['pulumi_token', 'pul-', /[a-f\d]{40}/y],
  ['netlify_token', 'nfp_', /[A-Za-z\d]{36,40}/y],
  ['supabase_token', 'sbp_ sb_secret_', /[\w-]{30,48}/y],
  ['planetscale_token', 'pscale_tkn_ pscale_pw_ pscale_oauth_', /[\w.=-]{32,64}/y],
  ['tailscale_key', 'tskey-', /[a-z]{3,8}-[A-Za-z\d]{8,20}-[A-Za-z\d]{20,80}/y],
  ['grafana_token', 'glsa_ glc_', /[\w+/]{32,400}={0,2}/y],
  ['sentry_token', 'sntrys_ sntryu_', /[\w+/=]{40,400}/y],
  ['new_relic_key', 'NRAK-', /[A-Z\d]{27}/y],
  ['onepassword_token', 'ops_eyJ', /[\w+/-]{100,2048}={0,2}/y],
  ['age_key', 'AGE-SECRET-KEY-1', /[A-Z\d]{58}/y],
  // Code hosting and work
  ['github_token', 'ghp_ gho_ ghu_ ghs_ ghr_', /[A-Za-z\d]{36,255}/y],
  ['github_token', 'github_pat_', /\w{50,255}/y],
  [
    'gitlab_token',
    'glpat- gldt- glrt- glptt- glcbt- gloas-',
    /[\w-]{20,300}(?:\.[\da-z]{2}\.[\da-z]{9})?/y,
  ],
  ['atlassian_token', 'ATATT ATCTT', /[\w=-]{100,400}/y],
  ['bitbucket_password', 'ATBB', /[\w=.-]{28,40}/y],
  ['linear_key', 'lin_api_', /[A-Za-z\d]{40}/y],
  ['notion_token', 'ntn_ secret_', /[A-Za-z\d]{43,50}/y],
  ['figma_token', 'figd_', /[\w-]{40,60}/y],
  ['postman_key', 'PMAK-', /[a-f\d]{24}-[a-f\d]{34}/y],
  // AI
  ['anthropic_key', 'sk-ant-', /[\w-]{32,200}/y],
  ['openrouter_key', 'sk-or-v1-', /[a-f\d]{64}/y],
  ['openai_key', 'sk-proj- sk-svcacct- sk-admin-', /[\w-]{32,300}/y],
  ['openai_key', 'sk-', /[A-Za-z\d]{32,100}/y],
  ['huggingface_token', 'hf_', /[A-Za-z\d]{34,40}/y],
  ['groq_key', 'gsk_', /[A-Za-z\d]{48,56}/y],
  ['replicate_token', 'r8_', /[A-Za-z\d]{37,40}/y],
  ['perplexity_key', 'pplx-', /[A-Za-z\d]{48}/y],
  ['xai_key', 'xai-', /[A-Za-z\d]{60,100}/y],
  // Payment
  ['stripe_key', 'sk_live_ sk_test_ rk_live_ rk_test_', /[A-Za-z\d]{20,250}/y],
  ['stripe_webhook_secret', 'whsec_', /[A-Za-z\d+/]{32,100}={0,2}/y],
  ['square_token', 'sq0atp- sq0csp-', /[\w-]{22,50}/y],
  ['shopify_token', 'shpat_ shpca_ shppa_ shpss_', /[A-Fa-f\d]{32}/y],
  ['braintree_token', 'access_token$production$', /[a-z\d]{16}\$[a-f\d]{32}/y],
  // Chat and mail
  ['slack_token', 'xoxb- xoxp- xoxa- xoxr- xoxs- xoxe- xoxc- xapp-', /\d[A-Za-z\d-]{15,250}/y],
  ['slack_webhook', 'hooks.slack.com/', /(?:services|workflows|triggers)\/[A-Za-z\d/]{30,120}/y],
  [
    'discord_webhook',
    'discord.com/api/webhooks/ discordapp.com/api/webhooks/',
    /\d{17,20}\/[\w-]{60,80}/y,
  ],
  ['sendgrid_key', 'SG.', /[\w-]{22}\.[\w-]{43}/y],
  ['twilio_key', 'SK', /[a-f\d]{32}/y],
  ['mailgun_key', 'key-', /[a-f\d]{32}/y],
  ['brevo_key', 'xkeysib-', /[a-f\d]{64}-[A-Za-z\d]{16}/y],
  // Package registries
  ['npm_token', 'npm_', /[A-Za-z\d]{36}/y],
  ['pypi_token', 'pypi-Ag', /[\w-]{50,1000}/y],
  ['rubygems_key', 'rubygems_', /[a-f\d]{48}/y],
  ['nuget_key', 'oy2', /[a-z\d]{43}/y],
  ['docker_token', 'dckr_pat_ dckr_oat_', /[\w-]{27,40}/y],
  // Signed or encrypted tokens
  [
    'jwt',
    'eyJ',
    /[\w-]{8,4096}\.(?:eyJ[\w-]{4,65536}\.[\w-]{0,4096}|[\w-]{0,2048}\.[\w-]{16,32}\.[\w-]{8,65536}\.[\w-]{16,64})/y,
  ],
];
