import { exchangesTokens, type UpstreamConfig } from '../config/model.js';
import { notSent } from '../protocol/errors.js';
import { sortedJson } from '../protocol/json.js';
import { stringifyJson } from '../protocol/json-text.js';
import type { Caller, ClientLink } from '../protocol/origin.js';
import { MODERN_VERSION } from '../protocol/versions.js';
import type { Signer } from '../store/signer.js';
import { VERSION } from '../version.js';
import type { Member } from './audience.js';
import type { Status } from './balancer.js';
import { isModern } from './eras/dialect.js';
import type { Greeting } from './eras/handshake.js';
import { Instance, type InstanceParts } from './instance.js';
import { type ServerInfo, serverInfo } from './server.js';

const MAX_INSTANCES_A_SUBJECT = 16;

/** The instances of one configured server, and which sessions share each. */
export class Pool {
  readonly config: UpstreamConfig;
  readonly info: ServerInfo;
  readonly #byKey = new Map<unknown, Instance>();
  /** Each with its key. One that has failed stays here until its sessions are gone. */
  readonly #instances = new Map<Instance, unknown>();

  #isClosed = false;

  /** @param signer undefined when there is one client, whose every task is its own */
  constructor(
    private readonly parts: InstanceParts,
    readonly signer: Signer | undefined,
  ) {
    this.config = parts.config;
    this.info = serverInfo(this.config.name, this.config.tags, this.config.source.kind);
  }

  get #isShared(): boolean {
    return this.parts.tools.manyClients && this.config.share === 'shared';
  }

  get instances(): Instance[] {
    return [...this.#instances.keys()];
  }

  /** That of its healthiest instance. */
  get status(): Status {
    const all = this.instances.map(({ balancer }) => balancer);
    const { enabled } = this.config;
    const idle = {
      state: enabled ? 'stopped' : 'disabled',
      problem: undefined,
      started: false,
      over: !enabled,
    } as const;
    return (
      all.find(({ state }) => state === 'running') ??
      all.find(({ over }) => !over) ??
      all[0] ??
      idle
    );
  }

  /** Starts a shared server ahead of its first caller. */
  warmUp(evenIfLazy = false): void {
    const { enabled, lazy } = this.config;
    if (this.#isShared && !this.#isClosed && enabled && (evenIfLazy || !lazy))
      this.#shared()
        .balancer.start()
        .catch(() => {});
  }

  /** @throws GatewayError when the server has all the instances that it may have */
  instanceFor(link: ClientLink, caller: Caller, greeting: Greeting): Instance {
    if (this.#isClosed) throw notSent('unavailable', `Server "${this.config.name}" was stopped`);
    return this.#isShared ? this.#shared() : this.#own(link, caller, greeting);
  }

  async leave(instance: Instance, member: Member, signal?: NodeJS.Signals): Promise<void> {
    const { members } = instance.audience;
    members.delete(member.link);
    if (instance.shared || members.size > 0) return;
    const key = this.#instances.get(instance);
    if (this.#byKey.get(key) === instance) this.#byKey.delete(key);
    await instance.balancer.stop(signal);
    this.#instances.delete(instance);
  }

  announceLists(): void {
    for (const instance of this.#instances.keys()) instance.announceLists();
  }

  async close(signal?: NodeJS.Signals): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#instances.keys()].map(({ balancer }) => balancer.stop(signal)));
  }

  #shared(): Instance {
    const existing = this.#byKey.get('shared');
    if (existing) return existing;
    const { capabilities } = this.config;
    const client = { name: 'gatekit', version: VERSION };
    const greeting = {
      params: { capabilities, clientInfo: client },
      terms: { version: MODERN_VERSION, capabilities, client },
    };
    return this.#add('shared', new Instance(this.parts, greeting, true));
  }

  #own(link: ClientLink, caller: Caller, greeting: Greeting): Instance {
    const { name, share, source, maxInstances } = this.config;
    const { terms } = greeting;
    const isPerSubject = share === 'subject' && this.parts.tools.manyClients;
    // A handshake freezes the capabilities, and a list is fetched with one token for all who share it.
    const traits = () => [
      sortedJson(terms.capabilities),
      source.kind === 'url' && isModern(terms),
      exchangesTokens(this.config) && caller.scopes,
    ];
    const ofSubject = stringifyJson(caller.subject);
    const key = isPerSubject ? ofSubject + stringifyJson(traits()) : link;
    const existing = this.#byKey.get(key);
    if (existing && !existing.balancer.over) return existing;
    if (this.#instances.size >= maxInstances) {
      throw notSent('busy', `Server "${name}" runs ${maxInstances} times already (max_instances)`);
    }
    const siblings = isPerSubject
      ? [...this.#instances.values()].filter((one) => String(one).startsWith(ofSubject))
      : [];
    if (siblings.length >= MAX_INSTANCES_A_SUBJECT) {
      throw notSent(
        'busy',
        `Server "${name}" runs for ${siblings.length} kinds of this subject's clients already`,
      );
    }
    return this.#add(key, new Instance(this.parts, greeting, false));
  }

  #add(key: unknown, instance: Instance): Instance {
    this.#byKey.set(key, instance);
    this.#instances.set(instance, key);
    return instance;
  }
}
