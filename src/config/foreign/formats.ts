export const FORMATS = ['gatekit-0.1', 'mcp-servers', 'foxxy', 'supermcp', 'mcp-compose'] as const;
export type Format = (typeof FORMATS)[number];
