import { html } from './dom.ts'

/** The field has no name and the policy allows no form action, so the token cannot reach a URL. */
export function signInForm(wasRefused: boolean, submit: (token: string) => void): HTMLElement {
  const field = html('input', {
    id: 'token',
    type: 'password',
    autocomplete: 'off',
    required: true,
    pattern: String.raw`\s*[!-~]+\s*`,
    title: 'One word of ASCII characters'
  })
  const form = html(
    'form',
    { class: 'panel sign-in' },
    html('h1', {}, 'Sign in'),
    html('label', { for: 'token' }, 'Token'),
    field,
    wasRefused && html('p', { class: 'failed', role: 'alert' }, 'The server does not know that token.'),
    html('button', { type: 'submit', class: 'primary' }, 'Show tables'),
    html('small', {}, 'One of server.tokens in inlet.yaml. It is forgotten when you close or reload this page.')
  )
  form.addEventListener('submit', (event) => {
    event.preventDefault()
    submit(field.value.trim())
  })
  return form
}
