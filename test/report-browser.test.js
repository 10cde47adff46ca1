/* global document, requestAnimationFrame, CanvasRenderingContext2D */
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { codelet, vector } from 'orrery';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { orreryJson, scratch } from './samples/traces/command.js';
import { diamond, times, writeTrace } from './samples/traces/synthetic.js';
import { need } from './support/needs.js';
import { open } from './support/runtime.js';

const onPath = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
  (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
);
const executablePath = process.env.CHROMIUM || onPath.find((path) => existsSync(path));
const file = scratch();

describe.skipIf(!need('Chromium', executablePath !== undefined))('the report in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  });
  afterAll(() => browser?.close());

  /** Opens a trace's report offline. The test fails if the page logs anything, throws, or asks for another file. */
  async function show(trace, options) {
    const url = pathToFileURL((await orreryJson(['report', trace])).report).href;
    const page = await browser.newPage({ viewport: { width: 1200, height: 900 }, offline: true, ...options });
    const complaints = [];
    page.on('console', (message) => complaints.push(message.text()));
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('request', (request) => request.url() !== url && complaints.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(complaints).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  const nextFrame = (page) => page.evaluate(() => new Promise(requestAnimationFrame));
  const shown = async (page) => (await nextFrame(page), page.textContent('#window'));
  const picture = async (page) => (await nextFrame(page), page.$eval('#chart', (canvas) => canvas.toDataURL()));
  const find = async (page, text) => (await page.fill('#find', text), page.press('#find', 'Enter'));

  test('it zooms, pans and selects', async () => {
    const page = await show(writeTrace(file('diamond.json'), { tasks: diamond }));
    const { x, y, width } = await page.locator('#chart').boundingBox();
    const [middle, firstRow] = [x + width / 2, y + 40];
    expect(await shown(page)).toBe('0.00 ms to 1.00 ms');

    await page.mouse.click(middle, firstRow);
    expect(await page.textContent('#details h3')).toBe('long arm #1on the critical path');
    expect(await page.innerText('#details dl')).toMatch(/Worker\s+cpu 0\s+Measured\s+500 µs/);
    expect(await page.locator('#details .next button').allTextContents()).toEqual(['sink #3']);
    await page.click('#details .next button');
    expect(await page.locator('#details .before button').allTextContents()).toEqual(['long arm #1', 'short arm #2']);
    await find(page, 'SHORT');
    expect(await page.textContent('#details h3')).toBe('short arm #2');
    await page.mouse.click(middle, firstRow + 30);
    expect(await page.locator('#details h3').count()).toBe(0);

    const whole = await picture(page);
    await page.click('#zoom-in');
    expect(await shown(page)).toBe('251 µs to 754 µs');
    expect(await picture(page)).not.toBe(whole);
    await page.mouse.move(middle, firstRow);
    await page.mouse.down();
    await page.mouse.move(x + width - 2, firstRow, { steps: 3 });
    await page.mouse.up();
    expect(await shown(page)).toBe('0 µs to 502 µs');
    await page.mouse.wheel(0, -480);
    await expect.poll(() => shown(page)).toMatch(/^37\d µs to 50\d µs$/);
    await page.press('#chart', '0');
    expect(await picture(page)).toBe(whole);
    await page.check('#critical');
    expect(await picture(page)).not.toBe(whole);
  });

  test('a codelet named </script><b> stays text, in the dark too', async () => {
    const name = '</script><b>';
    const rt = await open({ trace: file('hostile.json') });
    const hostile = codelet({ name, data: { x: vector('f32', 'rw') }, cpu() {} });
    const x = rt.vector('f32', 4);
    for (let i = 0; i < 30; i++)
      await rt.submit(hostile, { x }, {}, i === 1 ? { name: '<!--<script>"><img src=x>' } : {});
    await rt.close();
    const page = await show(file('hostile.json'), { colorScheme: 'dark' });
    await find(page, '<img');
    expect(await page.textContent('#details h3')).toContain('<!--<script>"><img src=x> #1');
    expect(await page.textContent('#details .before button')).toBe(`${name} #0`);
    expect(await page.textContent('.legend li')).toBe(name);
    expect(await page.textContent('td')).toBe(name);
    expect(await page.locator('b, img').count()).toBe(0);
    expect(await page.textContent('pre')).toBe(String(rt.scheduler));
    const dark = await picture(page);
    await page.emulateMedia({ colorScheme: 'light' });
    await expect.poll(() => picture(page)).not.toBe(dark);
  });

  test('with 100,000 tasks a frame draws about as many bars as there are pixels, at any zoom', async () => {
    const tasks = times(100_000, (i) => ({ worker: i % 2, start: 5 * i, length: 8, after: i > 1 ? [i - 2] : [] }));
    const page = await show(writeTrace(file('large.json'), { tasks }));
    await page.evaluate(() => {
      const { fillRect } = CanvasRenderingContext2D.prototype;
      CanvasRenderingContext2D.prototype.fillRect = function (...box) {
        document.drawn++;
        fillRect.apply(this, box);
      };
    });
    for (let level = 0; level < 12; level++) {
      await page.evaluate(() => (document.drawn = 0));
      await page.press('#chart', '+');
      await nextFrame(page);
      const drawn = await page.evaluate(() => document.drawn);
      expect(drawn).toBeGreaterThan(20);
      // Three rows, and the marks of the critical path.
      expect(drawn).toBeLessThan(4 * 1200);
    }
    await find(page, '#77777');
    expect(await page.textContent('#details .before button')).toBe('work #77775');
  });

  test('a trace with no tasks gives a page that works', async () => {
    const page = await show(writeTrace(file('none.json'), { tasks: [] }));
    await page.click('#chart');
    await find(page, 'anything');
    expect(await page.innerText('main')).toMatch(/No task ran/);
    expect(await page.innerText('main')).not.toMatch(/NaN|undefined|Infinity/);
  });
});
