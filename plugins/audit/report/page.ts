import { VERSION } from 'gatekit/plugin';
import { approvalOf, type Facts, factsOf } from '../formats/facts.js';
import { describeFinding, type Verification } from '../reading/findings.js';
import type { Criteria } from '../reading/selection.js';
import { verdictOf } from '../reading/verify.js';
import type { AuditRecord } from '../record.js';
import { barChart, moment, nothing, number, timeChart } from './charts.js';
import { type Html, html } from './html.js';
import { STYLE } from './style.js';
import { type Latest, type Summary, totalOf } from './summary.js';

const MAX_CELL_LENGTH = 300;

type Columns = Record<string, (facts: Facts, record: AuditRecord) => string | undefined>;

const WHO: Columns = { Time: ({ time }) => moment(time), Subject: ({ subject }) => subject };
const CALL: Columns = {
  ...WHO,
  Server: ({ server }) => server,
  Call: ({ target, method }) => target ?? method,
};

const section = (title: string, body: Html, kind = '') =>
  html`<section class="${kind}"><h2>${title}</h2>${body}</section>\n`;

function table(heads: readonly string[], rows: readonly (readonly (string | undefined)[])[]): Html {
  const cell = (text = '') =>
    text.length > MAX_CELL_LENGTH ? `${text.slice(0, MAX_CELL_LENGTH)}…` : text;
  const used = heads.map((_, at) => at).filter((at) => rows.some((row) => row[at]));
  return html`<table class="rows"><tr>${used.map((at) => html`<th scope="col">${heads[at]}</th>`)}</tr>
${rows.map((row) => html`<tr>${used.map((at) => html`<td>${cell(row[at])}</td>`)}</tr>\n`)}</table>`;
}

function latest(title: string, { records, count }: Latest, most: number, columns: Columns): Html {
  const shown = records.slice(-most).reverse();
  const rows = shown.map((record) =>
    Object.values(columns).map((column) => column(factsOf(record), record)),
  );
  const note =
    count > shown.length &&
    html`<p class="note">The last ${shown.length} of ${number(count)}. "gatekit audit export" has them all.</p>`;
  return section(
    title,
    count === 0
      ? nothing('None in this period.')
      : html`${table(Object.keys(columns), rows)}${note}`,
    'wide',
  );
}

function verification(result: Verification): Html {
  const [verdict = '', ...remarks] = verdictOf(result);
  const findings = [...result.faults, ...result.warnings];
  const body = html`${remarks.map((remark) => html`<p>${remark}</p>`)}<p class="note">This covers the whole log, not only the period.</p>
${findings.length > 0 && html`<ul>${findings.slice(0, 20).map((finding) => html`<li>${describeFinding(finding)}</li>`)}</ul>`}`;
  return section(verdict, body, result.ok ? 'wide verified' : 'wide broken');
}

function figures({
  calls,
  subjects,
  detections,
  latest: { approvals },
  failedSignIns,
}: Summary): Html {
  const values = {
    Calls: totalOf(calls),
    Refused: calls.denied,
    Subjects: subjects.rows.length,
    'Values caught': detections.rows.reduce((sum, [, counts]) => sum + totalOf(counts), 0),
    'Approvals asked': approvals.count,
    'Failed sign-ins': failedSignIns,
  };
  return html`<section class="wide"><dl>${Object.entries(values).map(([label, value]) => html`<div><dt>${label}</dt><dd>${number(value)}</dd></div>`)}</dl></section>`;
}

/** It has no script and loads nothing, and its policy forbids both. */
export function page(
  summary: Summary,
  result: Verification,
  criteria: Criteria,
  logs: readonly string[],
): string {
  const [from, to] = [criteria.since ?? summary.first, criteria.until ?? summary.last];
  const period = from && to ? `${moment(from)} to ${moment(to)} UTC` : 'No records in this period';
  const only = [
    ...(criteria.subject ?? []).map((one) => `subject ${one}`),
    ...(criteria.server ?? []).map((one) => `server ${one}`),
  ];
  const configs = [...summary.configs]
    .slice(-50)
    .map(([digest, { first, last }]) => [moment(first), moment(last), digest]);
  const sections = [
    verification(result),
    figures(summary),
    section('Calls over time', timeChart(summary.timeline), 'wide'),
    section('Refusals by rule', barChart(summary.rules, 'Nothing was refused.')),
    section('Data types caught', barChart(summary.detections, 'No filter found anything.')),
    section('Calls by subject', barChart(summary.subjects, 'No calls.')),
    section('Calls by server', barChart(summary.servers, 'No calls.')),
    section('Calls by tool', barChart(summary.tools, 'No calls.')),
    section('Would be refused, in shadow mode', barChart(summary.shadowRules, 'Nothing.')),
    latest('Approvals', summary.latest.approvals, 25, {
      ...CALL,
      Rule: ({ rule }) => rule,
      Answer: (_, record) => approvalOf(record)?.status,
      By: ({ approver }) => approver,
      Arguments: (facts) => facts.arguments,
    }),
    latest('Refusals', summary.latest.refusals, 15, {
      ...CALL,
      Source: ({ source }) => source,
      Reason: ({ reason }) => reason,
    }),
    latest('Calls', summary.latest.calls, 10, {
      ...CALL,
      Outcome: ({ outcome }) => outcome ?? 'unfinished',
      Arguments: (facts) => facts.arguments,
    }),
    latest('Administration', summary.latest.acts, 25, {
      ...WHO,
      Act: ({ method, event }) => method ?? event,
      Outcome: ({ outcome }) => outcome,
      Details: ({ details }) => details,
    }),
    section(
      'Configs and policies in force',
      configs.length > 0
        ? table(['First seen', 'Last seen', 'Digest'], configs)
        : nothing('None in this period.'),
      'wide',
    ),
  ];
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Audit report, ${period}</title><style>${STYLE}</style></head>
<body><header><h1>Audit report</h1><p>${period}${only.length > 0 && `, only ${only.join(', ')}`}</p></header>
<main>${sections}</main>
<footer>Made by Gatekit ${VERSION} at ${moment(new Date().toISOString())} UTC, from ${logs.join(', ')}.</footer></body></html>
`.markup;
}
