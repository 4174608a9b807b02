package store_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/store"
)

// BenchmarkCTIDCache loads batches of random subscribers with and without the ctid cache, in turn. It
// reports the time for each row, and how many times as long a load takes without the cache.
func BenchmarkCTIDCache(b *testing.B) {
	const (
		subscribers = 100_000
		batchSize   = 100
	)
	ctx := b.Context()
	s, err := store.Open(ctx, store.Options{URL: pgtest.URL(b), MasterKey: masterKey})
	must(b, err)
	b.Cleanup(s.Close)
	names := addSubscribers(b, s, subscribers)
	loader, err := s.NewBatcher(store.BatcherOptions{Timeout: hsstest.Patience})
	must(b, err)
	b.Cleanup(loader.Close)

	cached, uncached := loader.RowFinders()
	timeLoad := func(find store.RowFinder, batch []string) time.Duration {
		start := time.Now()
		found, err := find(ctx, batch)
		elapsed := time.Since(start)
		must(b, err)
		equal(b, "rows found", found, len(batch))
		return elapsed
	}
	// This fills the ctid cache, and brings the tables and indexes into PostgreSQL's buffers.
	for batch := range slices.Chunk(names, batchSize) {
		timeLoad(cached, batch)
	}

	// Each load gets a batch of its own, so that neither finds the other's rows in the CPU's caches.
	random := rand.New(rand.NewPCG(1, 2))
	randomBatch := func() []string {
		batch := make([]string, batchSize)
		for i := range batch {
			batch[i] = names[random.IntN(len(names))]
		}
		return batch
	}
	var withCache, withoutCache time.Duration
	for b.Loop() {
		withCache += timeLoad(cached, randomBatch())
		withoutCache += timeLoad(uncached, randomBatch())
	}
	rows := float64(b.N * batchSize)
	b.ReportMetric(float64(withCache.Microseconds())/rows, "cached-µs/row")
	b.ReportMetric(float64(withoutCache.Microseconds())/rows, "uncached-µs/row")
	b.ReportMetric(float64(withoutCache)/float64(withCache), "uncached/cached")
}

// addSubscribers provisions n subscribers and returns their IMPIs.
func addSubscribers(b *testing.B, s *store.Store, n int) (impis []string) {
	var edits []store.Edit
	for i := range n {
		name := fmt.Sprint("user", i)
		edits = append(edits, put(subscriber(name)))
		impis = append(impis, string(impi(name)))
	}
	for page := range slices.Chunk(edits, 2000) {
		must(b, s.Transact(b.Context(), func(tx *store.Tx) error {
			_, err := tx.Apply(b.Context(), page)
			return err
		}))
	}
	_, err := s.Pool().Exec(b.Context(), `VACUUM ANALYZE`)
	must(b, err)
	return impis
}
