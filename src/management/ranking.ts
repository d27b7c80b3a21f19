// BM25 over a tool's name, title, description and argument names. The name counts most.
import { type JsonObject, memberAt } from '../protocol/json.js';

const K = 1.2;
const B = 0.5;
const MAX_TEXT_LENGTH = 4000;
/** A word that only starts like the one asked for. */
const PREFIX_WEIGHT = 0.4;

function wordsOf(text: unknown): string[] {
  const split = String(text ?? '')
    .slice(0, MAX_TEXT_LENGTH)
    .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2');
  return (split.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).map((word) =>
    word.replace(/(?<=.{3})(ies|ing|e?s|ed|[ey])$/, ''),
  );
}

function weightsOf(tool: JsonObject): Map<string, number> {
  const fields = [
    [tool.name, 4],
    [tool.title, 2],
    [tool.description, 1],
    [Object.keys(Object(memberAt(tool, 'inputSchema', 'properties'))).join(' '), 0.5],
  ] as const;
  const weights = new Map<string, number>();
  for (const [text, weight] of fields)
    for (const word of wordsOf(text)) weights.set(word, (weights.get(word) ?? 0) + weight);
  return weights;
}

/** The tools that match, best first. */
export function rank<Tool extends JsonObject>(tools: readonly Tool[], query: string): Tool[] {
  const documents = tools.map(weightsOf);
  const lengths = documents.map((weights) =>
    [...weights.values()].reduce((sum, weight) => sum + weight, 0),
  );
  const meanLength = lengths.reduce((sum, length) => sum + length, 0) / tools.length;
  const scores = tools.map(() => 0);
  for (const term of [...new Set(wordsOf(query))].slice(0, 16)) {
    const frequencies = documents.map(
      (weights) =>
        weights.get(term) ??
        (term.length < 3
          ? 0
          : PREFIX_WEIGHT * ([...weights].find(([word]) => word.startsWith(term))?.[1] ?? 0)),
    );
    const holders = frequencies.filter(Boolean).length;
    const rarity = Math.log(1 + (tools.length - holders + 0.5) / (holders + 0.5));
    for (const [at, frequency] of frequencies.entries())
      scores[at] =
        (scores[at] ?? 0) +
        (rarity * frequency * (K + 1)) /
          (frequency + K * (1 - B + (B * (lengths[at] ?? 0)) / meanLength));
  }
  return tools
    .map((tool, at) => ({ tool, score: scores[at] ?? 0 }))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ tool }) => tool);
}
