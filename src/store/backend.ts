import { join } from 'node:path';
import type { Logger } from '../telemetry/logger.js';
import { embeddedStores } from './embedded-store.js';
import { FolderStore } from './folder-store.js';
import { RedisLink } from './redis-link.js';
import { RedisStore } from './redis-store.js';
import type { SharedStores } from './shared-store.js';
import type { StoreConfig, Stores } from './store.js';

/** Where state is kept: in this process and `state_dir`, or in Redis. */
export interface Backend {
  readonly isClustered: boolean;
  readonly stores: Stores;
  readonly sharedStores: SharedStores;
  isReachable(): Promise<boolean>;
  close(): Promise<void>;
}

export function openBackend(
  { store, stateDir }: { store?: StoreConfig; stateDir: string },
  logger: Logger,
): Backend {
  if (!store) {
    return {
      isClustered: false,
      stores: embeddedStores(),
      sharedStores: (name) => new FolderStore(join(stateDir, 'store', encodeURIComponent(name))),
      isReachable: async () => true,
      close: async () => {},
    };
  }
  const link = new RedisLink(store.url, logger);
  return {
    isClustered: true,
    stores: (name) => new RedisStore(link, store, `store:${encodeURIComponent(name)}`),
    sharedStores: (name) => new RedisStore(link, store, `shared:${encodeURIComponent(name)}`),
    // A write, as a full or read-only Redis still answers a ping.
    isReachable: () =>
      link
        .use((redis) => redis.set(`${store.prefix}:probe`, '', 'PX', 1000))
        .then(
          () => true,
          () => false,
        ),
    close: () => link.close(),
  };
}
