/** Twelve jobs that log their starts and ends. None ends before PEAK have started, so a pool that is smaller hangs. */
export const MAKEFILE = `LOG = jobs.log
all: ${Array.from({ length: 12 }, (_, index) => `job${index}`).join(' ')}
nested:
\t@$(MAKE) all
job%:
\t@echo + >>$(LOG); until [ $$(grep -c + $(LOG)) -ge $(PEAK) ]; do sleep 0.02; done; $(THEN)
\t@sleep 0.05; echo - >>$(LOG)
`

/** The most jobs that ran at once. */
export function peakOf(log: string): number {
  let running = 0
  return Math.max(...log.split('\n').map((mark) => (running += { '+': 1, '-': -1 }[mark] ?? 0)))
}
