import type { Status } from '../types.js';
import { ApiError, get, list, messageOf, token } from './api.js';
import { fill, h, redraw } from './dom.js';
import { onKey } from './keyboard.js';
import { approvals } from './pages/approvals.js';
import { overview } from './pages/overview.js';
import { pins } from './pages/pins.js';
import { policy } from './pages/policy.js';
import { servers } from './pages/servers.js';
import { tools } from './pages/tools.js';
import { traffic } from './pages/traffic.js';
import { newNotice, type Page, type Shell } from './parts.js';
import { brand, signIn } from './sign-in.js';

const REFRESH_MS = 1000;
const THEME_KEY = 'gatekit.theme';
const PAGES = new Map(
  Object.entries({ overview, traffic, servers, tools, approvals, pins, policy }),
);

const titleOf = (name: string) => name.charAt(0).toUpperCase() + name.slice(1);

function toggleTheme(): void {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme
    ? dataset.theme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem(THEME_KEY, dataset.theme);
}

/** The frame around the pages, and the one loop that keeps them fresh. */
class App implements Shell {
  query = new URLSearchParams();
  readonly #main = h('main');
  readonly #trouble = newNotice();
  readonly #waiting = h('span', { class: 'count' });
  readonly #links = [...PAGES.keys()].map((name, at) =>
    h(
      'a',
      { href: `#${name}` },
      titleOf(name),
      name === 'approvals' && this.#waiting,
      h('kbd', { 'aria-hidden': 'true' }, at + 1),
    ),
  );
  #page: Page | undefined;
  #turn = Promise.resolve();
  #end: (why: string) => void = () => {};

  constructor(public status: Status) {}

  /** Resolves to why the session has ended. */
  async run(): Promise<string> {
    const { subject, role } = this.status.caller;
    const buttons = [
      h('button', { type: 'button', onclick: toggleTheme }, 'Theme'),
      h('button', { type: 'button', onclick: () => this.#end('') }, 'Sign out'),
    ];
    const footer = h(
      'footer',
      {},
      h('span', { class: 'soft' }, `${subject} · ${role}`),
      h('div', { class: 'actions' }, buttons),
    );
    fill(
      document.body,
      h(
        'div',
        { class: 'app' },
        h('nav', { class: 'side' }, brand(), this.#links, footer),
        this.#main,
      ),
    );
    const ended = new Promise<string>((resolve) => {
      this.#end = resolve;
    });
    let isOver = false;
    const loop = async () => {
      if (isOver) return;
      if (!document.hidden) await this.refresh();
      setTimeout(loop, REFRESH_MS);
    };
    addEventListener('hashchange', this.#open);
    this.#open();
    setTimeout(loop, REFRESH_MS);
    const why = await ended;
    isOver = true;
    removeEventListener('hashchange', this.#open);
    return why;
  }

  refresh(): Promise<void> {
    this.#turn = this.#turn.then(() => this.#refresh());
    return this.#turn;
  }

  readonly #open = (): void => {
    const [asked = '', query] = location.hash.slice(1).split('?');
    const name = PAGES.has(asked) ? asked : 'overview';
    this.query = new URLSearchParams(query);
    this.#page = PAGES.get(name)?.(this);
    document.title = `${titleOf(name)} · Gatekit`;
    for (const link of this.#links) link.ariaCurrent = link.hash === `#${name}` ? 'page' : null;
    fill(
      this.#main,
      h('div', { class: 'bar' }, h('h1', {}, titleOf(name)), this.#page?.controls),
      this.#trouble,
      this.#page?.body,
    );
    void this.refresh();
  };

  async #refresh(): Promise<void> {
    let trouble: string | undefined;
    try {
      // The store may be down while all else works.
      const [status, waiting] = await Promise.all([
        get<Status>('/status'),
        list('/api/approvals').catch(() => []),
      ]);
      this.status = status;
      fill(this.#waiting, waiting.length || undefined);
      trouble = status.reload?.message
        ? `The last edit was not applied, and the config before it stays in force.\n${status.reload.message}`
        : status.obstacle;
      await this.#page?.refresh?.();
    } catch (error) {
      if (error instanceof ApiError && error.status === 401) this.#end(error.message);
      trouble = `${messageOf(error)} What is shown may be out of date.`;
    }
    redraw(this.#trouble, trouble, () => trouble);
  }
}

const theme = localStorage.getItem(THEME_KEY);
if (theme) document.documentElement.dataset.theme = theme;
addEventListener('keydown', onKey);
let status = token.get()
  ? await get<Status>('/status').catch((error) => signIn(messageOf(error)))
  : await signIn();
for (;;) status = await signIn(await new App(status).run());
