import type { Status } from '../types.js';
import { get, messageOf, token } from './api.js';
import { fill, h } from './dom.js';
import { field, newNotice } from './parts.js';

export const brand = () =>
  h(
    'div',
    { class: 'brand' },
    h('img', { src: 'icon.svg', alt: '', width: 24, height: 24 }),
    'Gatekit',
  );

/** Resolves once a key has worked. */
export function signIn(problem = ''): Promise<Status> {
  token.forget();
  return new Promise((resolve) => {
    const notice = newNotice();
    const key = h('input', { type: 'password', required: true, autocomplete: 'off' });
    const onsubmit = (event: Event) => {
      event.preventDefault();
      token.set(key.value.trim());
      get<Status>('/status').then(resolve, (error) => {
        token.forget();
        fill(notice, messageOf(error));
      });
    };
    const hint = 'Make one with: gatekit keys new NAME --role admin';
    fill(notice, problem || undefined);
    fill(
      document.body,
      h(
        'form',
        { class: 'card sign-in', onsubmit },
        brand(),
        field('API key or token', key, hint),
        notice,
        h('button', { class: 'primary' }, 'Sign in'),
      ),
    );
    key.focus();
  });
}
