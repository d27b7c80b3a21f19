import { Html } from './html.js';

export const STYLE = new Html(`
:root { color-scheme: light dark; --page: #f6f7f9; --card: #fff; --ink: #1b2330; --soft: #5c6778; --line: #e1e5eb;
  --allowed: #4c8dd6; --modified: #e0a526; --denied: #d1453b; --failed: #8b94a3; --good: #1e7f4f; }
@media screen and (prefers-color-scheme: dark) {
  :root { --page: #11151c; --card: #1a202a; --ink: #e4e8ee; --soft: #9aa5b5; --line: #2b3442; --denied: #ef6a60; --good: #52c48b; }
}
* { box-sizing: border-box; print-color-adjust: exact; }
body { margin: 0 auto; max-width: 1100px; padding: 32px 20px; background: var(--page); color: var(--ink); font: 14px/1.5 system-ui, sans-serif; }
h1 { margin: 0; font-size: 26px; } h2 { margin: 0 0 10px; font-size: 15px; }
p { margin: 4px 0; } .note, .empty, header p, footer, dt { color: var(--soft); } .note, footer { font-size: 12px; }
main { display: grid; grid-template-columns: 1fr 1fr; gap: 16px; margin: 20px 0; }
section { min-width: 0; padding: 16px 18px; border: 1px solid var(--line); border-radius: 8px; background: var(--card); overflow-x: auto; }
.wide { grid-column: 1 / -1; }
.verified { border-left: 5px solid var(--good); } .verified h2 { color: var(--good); }
.broken { border-left: 5px solid var(--denied); } .broken h2 { color: var(--denied); }
ul { margin: 8px 0 0; padding-left: 20px; overflow-wrap: anywhere; }
dl { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 12px 32px; margin: 0; } dd { margin: 0; font-size: 26px; font-weight: 600; }
svg { width: 100%; } svg line { stroke: var(--line); } svg text { fill: var(--soft); font-size: 12px; }
${['allowed', 'modified', 'denied', 'failed'].map((name) => `.${name} { fill: var(--${name}); background: var(--${name}); }`).join('\n')}
.legend { display: flex; flex-wrap: wrap; gap: 18px; color: var(--soft); font-size: 12px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 6px; border-radius: 2px; }
table { width: 100%; border-collapse: collapse; } th, td { text-align: left; vertical-align: top; overflow-wrap: anywhere; }
.bars th { width: 45%; padding: 3px 10px 3px 0; font-weight: 400; } .bars td { vertical-align: middle; }
.bar div { display: flex; height: 12px; } .bar i { min-width: 2px; }
.count { width: 1%; padding-left: 10px; text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.rows { font-size: 13px; } .rows th { color: var(--soft); font-weight: 500; white-space: nowrap; }
.rows th, .rows td { min-width: 7em; padding: 5px 12px 5px 0; border-bottom: 1px solid var(--line); }
.rows tr:last-child td { border: 0; } .rows td:first-child { white-space: nowrap; font-variant-numeric: tabular-nums; }
@media (max-width: 760px) { main { grid-template-columns: 1fr; } }
@media print { body { background: #fff; } section:not(.wide), tr { break-inside: avoid; } }
`);
