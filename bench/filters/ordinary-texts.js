// Developer output that holds no personal data: the project's own dependencies and history, and
// generated API responses.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../../', import.meta.url));
const LONGEST = 16_000;
/** A text with an address is no ordinary one. This crude pattern decides, and not the filter. */
const HAS_ADDRESS = /[\w.+-]@[a-z][\w.-]*\.(com|org|net|io|me|dev|edu|[a-z]{2})\b/i;

const digest = (seed, algorithm = 'sha256') => createHash(algorithm).update(String(seed));
const hex = (seed, length) => digest(seed).digest('hex').slice(0, length);
const digits = (seed, length) =>
  BigInt(`0x${hex(seed, 64)}`)
    .toString()
    .slice(-length)
    .replace(/^0/, '7');
const uuid = (seed) => hex(seed, 32).replace(/(.{8})(.{4}).(.{3}).(.{3})/, '$1-$2-4$3-a$4-');
const time = (seed) => 1.6e12 + (Number(digits(seed, 12)) % 2e11);
const read = (path) => readFileSync(`${ROOT}${path}`, 'utf8');

function pieces(text, size) {
  const lines = text.split('\n');
  return Array.from({ length: Math.ceil(lines.length / size) }, (_, at) =>
    lines.slice(at * size, (at + 1) * size).join('\n'),
  );
}

/** The same files on each machine with the same lock file. */
function dependencyFiles(pattern, count) {
  return readdirSync(`${ROOT}node_modules`, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && pattern.test(entry.name))
    .map((entry) => `${entry.parentPath}/${entry.name}`.slice(ROOT.length))
    .map((path) => [hex(path, 16), path])
    .sort()
    .slice(0, count)
    .map(([, path]) => read(path).slice(0, LONGEST));
}

const RECORDS = [
  (seed) => ({
    id: Number(digits(seed, 10)),
    node_id: digest(seed).digest('base64').slice(0, 20),
    sha: hex(seed, 40),
    number: Number(digits(seed, 4)),
    created_at: new Date(time(seed)).toISOString(),
    html_url: `https://example.com/runs/${digits(seed, 11)}/job/${digits(`${seed}j`, 11)}`,
  }),
  (seed) => ({
    id: digits(seed, 19),
    channel_id: digits(`${seed}c`, 18),
    ts: `${Math.floor(time(seed) / 1000)}.${digits(seed, 6)}`,
    thread: uuid(seed),
    next_page_token: digest(seed).digest('base64url'),
  }),
  (seed) => ({
    order_id: digits(seed, 16),
    sku: `${digits(seed, 3)}-${digits(`${seed}s`, 4)}`,
    ean: digits(`${seed}e`, 13),
    amount: Number(digits(seed, 7)),
    created: Math.floor(time(seed) / 1000),
    tracking_number: digits(`${seed}t`, 12),
  }),
  (seed) => ({
    traceId: hex(seed, 32),
    spanId: hex(`${seed}s`, 16),
    startTimeUnixNano: `${time(seed)}${digits(seed, 6)}`,
    duration: Number(`0.${digits(seed, 16)}`),
    version: [...digits(seed, 4)].join('.'),
    bytes: Number(digits(seed, 10)),
  }),
  (seed) => ({
    _id: hex(seed, 24),
    account: digits(seed, 12),
    etag: `"${hex(seed, 32)}"`,
    key: `backups/${uuid(seed)}.tar`,
    modified: new Date(time(seed)).toUTCString(),
    position: [
      Number(`5${digits(seed, 1)}.${digits(seed, 7)}`),
      Number(`-1.${digits(`${seed}l`, 7)}`),
    ],
  }),
];

function apiResponse(seed) {
  const items = Array.from({ length: 20 }, (_, at) =>
    RECORDS[seed % RECORDS.length](`${seed}/${at}`),
  );
  return JSON.stringify({ items, request_id: uuid(seed) }, null, seed % 2 === 0 ? 2 : 0);
}

function gitLog() {
  const format = '--format=commit %H%nTree: %T%nDate: %ad (%at)%n%n    %s%n';
  const log = execFileSync(
    'git',
    ['log', '--max-count=40', format, '--date=iso', '--raw', '--stat'],
    { cwd: ROOT, encoding: 'utf8' },
  );
  return pieces(log, 30).slice(0, 50);
}

export function ordinaryTexts(scale = 1) {
  const kinds = {
    'source code': dependencyFiles(/\.([cm]?js|ts)$/, 500 * scale),
    READMEs: dependencyFiles(/^readme\.md$/i, 200 * scale),
    'lock files': pieces(read('package-lock.json'), 80),
    'git logs': gitLog(),
    'API JSON': Array.from({ length: 100 * scale }, (_, seed) => apiResponse(seed)),
  };
  return Object.entries(kinds).map(([kind, texts]) => [
    kind,
    texts.filter((text) => !HAS_ADDRESS.test(text)),
  ]);
}
