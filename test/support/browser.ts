import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { findProgram, testWith } from './needs.js';

export const browserTest = testWith('chromium');

/** A page in a real browser. `problems` collects its errors, dialogs and blocked loads, and `urls` its requests. */
export async function openPage(options = {}) {
  const browser = await chromium.launch({
    executablePath: findProgram('chromium') ?? 'chromium',
    args: ['--disable-gpu', '--disable-background-networking', '--disable-component-update'],
  });
  onTestFinished(() => browser.close());
  const page = Object.assign(
    await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options }),
    { problems: [], urls: [] },
  );
  page.on('pageerror', (error) => page.problems.push(error.message));
  page.on('dialog', (dialog) => page.problems.push(dialog.message()) && dialog.dismiss());
  page.on(
    'console',
    (message) =>
      /Content Security Policy/.test(message.text()) && page.problems.push(message.text()),
  );
  page.on('request', (request) => page.urls.push(request.url()));
  return page;
}

/** With SCREENSHOTS set to a folder, tests leave pictures there. */
export async function screenshot(page, name, options = {}) {
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, ...options });
}
