/** The line of an unexpected token, the one fault for which `JSON.parse` gives no position. */
export function lineOfUnexpectedToken(text: string): number | undefined {
  const holdsIt = (length: number): boolean => {
    try {
      JSON.parse(text.slice(0, length))
      return false
    } catch (error) {
      return (error as Error).message.startsWith('Unexpected token')
    }
  }
  if (!holdsIt(text.length)) return undefined
  let [without, within] = [0, text.length]
  while (within - without > 1) {
    const middle = (without + within) >>> 1
    if (holdsIt(middle)) within = middle
    else without = middle
  }
  return text.slice(0, without).split('\n').length
}
