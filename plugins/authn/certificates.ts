import type { ClientCertificate } from 'gatekit/plugin';
import type { MtlsOptions } from './options.js';
import type { Verdict } from './verdict.js';

const ALT_NAME_PREFIX = { dns: 'DNS:', uri: 'URI:', email: 'email:' };

/** The listener has verified the certificate. This says whose it is. */
export function checkCertificate(certificate: ClientCertificate, options: MtlsOptions): Verdict {
  const { subject_from: field, clients } = options;
  const names =
    field === 'cn'
      ? [certificate.commonName]
      : certificate.altNames.flatMap((name) =>
          name.startsWith(ALT_NAME_PREFIX[field]) ? name.slice(ALT_NAME_PREFIX[field].length) : [],
        );
  const client = clients?.find(({ subject }) => names.includes(subject));
  const subject = clients ? client?.subject : names[0];
  if (!subject)
    return {
      rejected: clients
        ? 'The client certificate is not listed.'
        : `The client certificate has no ${field}.`,
    };
  const roles = [...options.roles, ...(client?.roles ?? [])];
  const scopes = [...options.scopes, ...(client?.scopes ?? [])];
  return { identity: { subject, roles, scopes, method: 'mtls' }, until: Number.POSITIVE_INFINITY };
}
