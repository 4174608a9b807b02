package importer

import (
	"context"
	"errors"

	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// Rows are stored in chunks of at most this many, or this many bytes of their files.
const (
	chunkRows  = 1000
	chunkBytes = 2 << 20
)

// chunker is the sink of an import. It collects rows, and has the writer store each chunk in another goroutine, so
// that the next chunk is read while the database works. Only one chunk is being stored at a time, and until that
// has ended, the transaction and the writer's report belong to that goroutine.
type chunker struct {
	writer *writer
	stage  stage
	// report has the remarks of reading alone.
	report Report

	rows []*importedRow
	size int
	// stored gets the result of the chunk that is being stored. It is nil if there is none.
	stored chan error
}

// Report returns the report to which reading adds its remarks.
func (c *chunker) Report() *Report { return &c.report }

// Add takes a row. A row that is refused goes into the report; an error ends the import.
func (c *chunker) Add(ctx context.Context, row inputRow) error {
	prepared, err := c.writer.prepareRow(row)
	if errors.Is(err, document.ErrMNCLength) {
		// Every row would be refused for the same reason, so the import ends here.
		return err
	}
	if err != nil {
		c.report.Refused.add(row.refusal(err))
		return nil
	}
	c.rows = append(c.rows, prepared)
	c.size += row.Size
	if len(c.rows) < chunkRows && c.size < chunkBytes {
		return nil
	}
	return c.handOver(ctx)
}

// handOver starts to store the collected rows, once the previous chunk has been stored.
func (c *chunker) handOver(ctx context.Context) error {
	if err := c.wait(); err != nil {
		return err
	}
	rows := c.rows
	stored := make(chan error, 1)
	go func() {
		stored <- failure.Catch(func() error { return c.writer.storeChunk(ctx, rows) })
	}()
	c.stored = stored
	c.rows = nil
	c.size = 0
	return nil
}

// wait returns when no chunk is being stored, with the error of the one that was.
func (c *chunker) wait() error {
	if c.stored == nil {
		return nil
	}
	err := <-c.stored
	c.stored = nil
	return err
}

// finish stores the last rows, and completes the writer's report.
func (c *chunker) finish(ctx context.Context) error {
	if err := c.wait(); err != nil {
		return err
	}
	if err := c.writer.storeChunk(ctx, c.rows); err != nil {
		return err
	}
	c.writer.report.addRemarksOfReading(&c.report)
	return c.writer.finish(ctx)
}

// The stage uses the transaction too. So reading reaches it through these three methods, which wait for their turn.

func (c *chunker) Put(ctx context.Context, table, key string, row []byte) error {
	if err := c.wait(); err != nil {
		return err
	}
	return c.stage.Put(ctx, table, key, row)
}

func (c *chunker) NextKeys(ctx context.Context, table string, limit int) ([]string, error) {
	if err := c.wait(); err != nil {
		return nil, err
	}
	return c.stage.NextKeys(ctx, table, limit)
}

func (c *chunker) Take(ctx context.Context, table string, keys []string, visit func(string, []byte) error) error {
	if err := c.wait(); err != nil {
		return err
	}
	return c.stage.Take(ctx, table, keys, visit)
}
