export interface ListKind {
  readonly method: string;
  /** The member of the result that holds the entries. */
  readonly member: 'tools' | 'prompts' | 'resources' | 'resourceTemplates';
  /** The member of an entry that identifies it. */
  readonly key: 'name' | 'uri' | 'uriTemplate';
  readonly capability: 'tools' | 'prompts' | 'resources';
  readonly changed: string;
}

function kind(
  method: string,
  member: ListKind['member'],
  key: ListKind['key'],
  capability: ListKind['capability'],
): ListKind {
  return { method, member, key, capability, changed: `notifications/${capability}/list_changed` };
}

export const TOOLS = kind('tools/list', 'tools', 'name', 'tools');
export const PROMPTS = kind('prompts/list', 'prompts', 'name', 'prompts');
export const RESOURCES = kind('resources/list', 'resources', 'uri', 'resources');
export const TEMPLATES = kind(
  'resources/templates/list',
  'resourceTemplates',
  'uriTemplate',
  'resources',
);

export const LIST_KINDS = [TOOLS, PROMPTS, RESOURCES, TEMPLATES];
export const LIST_CHANGES = new Set(LIST_KINDS.map(({ changed }) => changed));
