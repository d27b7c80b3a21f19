import { expect, test } from 'vitest';
import { inProcess } from '../support/filters.js';

const pii = await inProcess([{ use: 'pii' }]);

test.each([
  ['EMAIL', 'first.last+tag@mail.example.co.uk'],
  ['EMAIL', 'józef@przykład.pl'],
  ['PHONE', '+44 20 7946 0958'],
  ['PHONE', '+41 (0)44 668 18 00'],
  ['PHONE', '+12025550143'],
  ['PHONE', '(202) 555-0143'],
  ['PHONE', '1-202-555-0143 ext. 12'],
  ['PHONE', '202.555.0143'],
  ['PHONE', '020 7946 0958'],
  ['PHONE', '0049 30 1234 5678'],
  ['PHONE', '030 / 1234567'],
  ['PHONE', '01.99.00.12.34'],
  ['CARD', '4111 1111 1111 1111'],
  ['CARD', '5555-5555-5555-4444'],
  ['CARD', '3782 822463 10005'],
  ['CARD', '378282246310005'],
  ['IBAN', 'DE89 3704 0044 0532 0130 00'],
  ['IBAN', 'GB82WEST12345698765432'],
  ['IBAN', 'gb82 west 1234 5698 7654 32'],
  ['IBAN', 'MT84MALT011000012345MTLCAST001S'],
  ['SSN', '536-22-8471'],
  ['NINO', 'AB 12 34 56 C'],
  ['NINO', 'JG103759A'],
  ['SIN', '046 454 286'],
  ['IP', '203.0.113.7'],
  ['IP', '10.0.0.5'],
  ['IP', '2001:db8::8a2e:370:7334'],
  ['IP', '2001:0db8:85a3:0000:0000:8a2e:0370:7334'],
])('finds the %s %s, wherever it stands', async (type, value) => {
  for (const around of ['@', 'Use @, please.', '"@"', '<td>@</td>', '(@).', 'a\n@\nb', '请联系@。'])
    expect(await pii.text(around.replace('@', value))).toBe(
      around.replace('@', `[REDACTED:${type}]`),
    );
});

test.each([
  ['Phone:\n467 3395', 'Phone:\n[REDACTED:PHONE]'],
  [
    'mobile: 2025550143, 2025550144 or 2025550145',
    'mobile: [REDACTED:PHONE], [REDACTED:PHONE] or [REDACTED:PHONE]',
  ],
  ['Call me on 2025550143.', 'Call me on [REDACTED:PHONE].'],
  ['55 50 14 30 (fax)', '[REDACTED:PHONE] (fax)'],
  ['Call Max 202-555-0143', 'Call Max [REDACTED:PHONE]'],
  ['23.21.10.5 - - "GET /"', '[REDACTED:IP] - - "GET /"'],
  ['SSN 536228471', 'SSN [REDACTED:SSN]'],
  ['SIN: 046454286', 'SIN: [REDACTED:SIN]'],
  ['NI number qq123456c', 'NI number [REDACTED:NINO]'],
  ['card 630427373398', 'card [REDACTED:CARD]'],
  ['4111 1111 1111 1111 12/29 123', '[REDACTED:CARD] 12/29 123'],
  ['4111111111111111 5555555555554444', '[REDACTED:CARD] [REDACTED:CARD]'],
  ['dns 8.8.4.4', 'dns [REDACTED:IP]'],
  ['from [198.51.100.4]:25 to [2001:db8::1]:443', 'from [[REDACTED:IP]]:25 to [[REDACTED:IP]]:443'],
  ['2026-01-31 12:30:45 198.51.100.4 GET', '2026-01-31 12:30:45 [REDACTED:IP] GET'],
  ['Write to ops@example.com.Thanks', 'Write to [REDACTED:EMAIL].Thanks'],
])('reads the context of %j', async (text, redacted) => {
  expect(await pii.text(text)).toBe(redacted);
});

test.each([
  '2026-01-31T12:30:45.123Z at 1769862645123, on 31.01.2026 and 2026/01/31',
  '550e8400-e29b-41d4-a716-446655440000',
  '12345678-1234-4123-8123-411111111117',
  'card 4111 1111 1111 1112, IBAN DE89 3704 0044 0532 0130 01',
  '{"order_id": 4111111111111111, "ids": [4111111111111111, 5555555555554444]}',
  '{"phone": null, "count": 2025550143, "phoneVerifiedAt": 1769862645}',
  'version 41.2.3.4 of left-pad@1.3.0, logo@2x.png, Chrome/120.0.0.0 and section 15.4.4.18',
  'git@example.com:team/repo.git on 127.0.0.1, 10.0.0.0/8 and 255.255.255.0',
  'std::vector, items[1::2], a@b.shape and de:ad:be:ef:00:01:02:03',
  '<Buffer 01 02 03 04 05 06> or a <Buffer 00 00 00 00 00>',
  '@@ -1234,7 +1234,8 @@\n+2026-01-31\n+3.14159265358 and 1.0.0+20260131123045',
  'It has grown to 1 234 567 lines in 2019 2020, at 0.4111111111111111',
  'error on line 1234-1250. Number of rows: 2345678901, {"phone_verified": 1700000000,"sms":-1234567}',
  'opencv-python==4.10.0.84, bump rack from 2.2.6.2, on ports 8080 8443 9090.\n+86400000,',
  'this@Outer.name, x@np.dot(a) and aes128-gcm@openssh.com',
  'call(2025550143) and 000-12-3456',
])('leaves %j alone', async (text) => {
  expect(await pii.text(text)).toBe(text);
});

test('the name of a key is context', async () => {
  const same = {
    id: '2025550143',
    createdAt: 1769862645,
    version: '41.2.3.4',
    order: { number: '4111111111111111' },
  };
  const data = {
    phoneNumber: '2025550143',
    fax: { number: 2025550143 },
    tax_id: '536228471',
    fields: [{ name: 'Mobile', value: '5550143' }],
    nino: 'QQ123456C',
  };
  expect(await pii.data({ ...same, ...data })).toEqual({
    ...same,
    phoneNumber: '[REDACTED:PHONE]',
    fax: { number: '[REDACTED:PHONE]' },
    tax_id: '[REDACTED:SSN]',
    fields: [{ name: 'Mobile', value: '[REDACTED:PHONE]' }],
    nino: '[REDACTED:NINO]',
  });
});
