import { userInfo } from 'node:os';

export function loginName(): string {
  try {
    return userInfo().username;
  } catch {
    // Containers often run under a user id that has no name.
    return `uid:${process.getuid?.()}`;
  }
}
