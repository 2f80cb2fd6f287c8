// Builds elements. A string is only ever a text node or an attribute's value.

export type Child = Node | string | null | undefined | false
type Attributes = Record<string, string | number | boolean | null | undefined>

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children)
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

/** Changes only what differs, so that focus, selections and scroll positions outlive a refresh. */
export function show(parent: Element, ...children: Child[]): void {
  const [held, wanted] = [[...parent.childNodes], nodesOf(children)]
  for (const node of held.slice(wanted.length)) node.remove()
  for (const [index, node] of wanted.entries()) {
    const old = held.at(index)
    if (!old) parent.append(node)
    else if (old.isEqualNode(node)) continue
    else if (old instanceof Element && node instanceof Element && old.tagName === node.tagName) update(old, node)
    else old.replaceWith(node)
  }
}

function update(old: Element, wanted: Element): void {
  // Whether a disclosure is open is the reader's to say.
  for (const name of old.getAttributeNames())
    if (name !== 'open' && !wanted.hasAttribute(name)) old.removeAttribute(name)
  for (const { name, value } of wanted.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value)
  show(old, ...wanted.childNodes)
}

function fill<T extends Element>(element: T, attributes: Attributes, children: Child[]): T {
  for (const [name, value] of Object.entries(attributes))
    if (value !== null && value !== undefined && value !== false)
      element.setAttribute(name, value === true ? '' : String(value))
  element.append(...nodesOf(children))
  return element
}

function nodesOf(children: Child[]): Node[] {
  return children.flatMap((child) => (typeof child === 'string' && child !== '' ? new Text(child) : child || []))
}
