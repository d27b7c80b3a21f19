import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const newKeys = () => webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);

/** A fresh certificate authority. `issue` resolves to a certificate and its key, in PEM. */
export async function authority(name) {
  const keys = await newKeys();
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=${name}`,
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [new x509.BasicConstraintsExtension(true, undefined, true)],
  });
  async function issue(commonName, altNames = [{ type: 'ip', value: '127.0.0.1' }]) {
    const { publicKey, privateKey } = await newKeys();
    const certificate = await x509.X509CertificateGenerator.create({
      subject: `CN=${commonName}`,
      issuer: root.subject,
      publicKey,
      signingKey: keys.privateKey,
      signingAlgorithm: ALGORITHM,
      extensions: [new x509.SubjectAlternativeNameExtension(altNames)],
    });
    return {
      cert: certificate.toString(),
      key: KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }),
    };
  }
  return { ca: root.toString(), issue };
}

/** Writes each PEM to a file, and returns the paths under the same keys. */
export const asFiles = (space, pems) =>
  Object.fromEntries(
    Object.entries(pems).map(([role, pem]) => [role, space.write(`${role}.pem`, pem)]),
  );
