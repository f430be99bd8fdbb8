// The rows of the live view, as a listr2 list. It has one listr2 task for each row, whatever the size of the run, and
// each frame gives the rows to the tasks that are running then.
import type { ListrDefaultRendererOptions, ListrTaskWrapper } from 'listr2'

export interface Row {
  readonly name: string
  readonly detail: string
  /** Shown below the name. */
  readonly output: string
}

export interface TaskWindow {
  readonly color: typeof import('listr2').color
  spin(): void
  /** The lines of the next frame. */
  show(rows: readonly Row[], columns: number): string[]
}

export const MOST_ROWS = 16

export async function openTaskWindow(): Promise<TaskWindow> {
  const { color, DefaultRenderer, Listr, ListrLogger, ProcessOutput, Spinner } = await import('listr2')

  /** listr2 would hold back all that others print until the run ends. */
  class SharedOutput extends ProcessOutput {
    override hijack(): void {}
  }
  /** Its timer would keep Node running. */
  class FrameSpinner extends Spinner {
    override start(): void {}
  }
  /** Lays frames out when asked, and leaves their drawing to the live region. */
  class FrameRenderer extends DefaultRenderer {
    static override nonTTY = true
    override async render(): Promise<void> {
      await super.render()
      layOut = () => this.create()
    }
    override update(): void {}
  }

  let layOut = (): string => ''
  const spinner = new FrameSpinner()
  const logger = new ListrLogger({ useIcons: true, processOutput: new SharedOutput() })
  const rendererOptions = { formatOutput: 'truncate', spinner, logger } as ListrDefaultRendererOptions
  const slots: ListrTaskWrapper<unknown, typeof FrameRenderer, typeof FrameRenderer>[] = []
  await new Promise<void>((allStarted, reject) => {
    const task = (_: unknown, slot: (typeof slots)[number]): Promise<void> => {
      if (slots.push(slot) === MOST_ROWS) allStarted()
      return new Promise(() => {})
    }
    new Listr<unknown, typeof FrameRenderer, typeof FrameRenderer>(
      Array.from({ length: MOST_ROWS }, () => ({ title: ' ', task })),
      { concurrent: true, registerSignalListeners: false, renderer: FrameRenderer, rendererOptions },
    )
      .run()
      .catch(reject)
  })
  // A row shows only the output that it gets after its first frame.
  layOut()

  function show(rows: readonly Row[], columns: number): string[] {
    for (const [index, slot] of slots.entries()) {
      const row = rows[index]
      slot.title = row ? `${row.name} ${color.dim(row.detail)}` : ''
      slot.output = row?.output ?? ''
    }
    // listr2 cuts lines by the width of stdout, which may be another stream or report 0.
    const { stdout } = process
    const own = stdout.columns
    stdout.columns = columns
    const text = layOut()
    stdout.columns = own
    return text.split('\n').filter(Boolean)
  }
  return { color, show, spin: () => spinner.spin() }
}
