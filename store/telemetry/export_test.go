package telemetry

import "testing"

// LimitCountedPages makes a small database count as large until the test, which must not be parallel, ends.
func LimitCountedPages(t *testing.T, pages int) {
	before := maxCountedPages
	maxCountedPages = pages
	t.Cleanup(func() { maxCountedPages = before })
}
