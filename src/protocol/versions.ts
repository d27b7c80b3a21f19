import type { Json } from './json.js';

export const MODERN_VERSION = '2026-07-28';
/** The last that has a handshake. */
export const LATEST_VERSION = '2025-11-25';
export const VERSIONS = ['2024-11-05', '2025-03-26', '2025-06-18', LATEST_VERSION];

export function isSupportedVersion(version: Json | undefined): version is string {
  return typeof version === 'string' && VERSIONS.includes(version);
}

export function negotiateVersion(requested: Json | undefined): string {
  return isSupportedVersion(requested) ? requested : LATEST_VERSION;
}
