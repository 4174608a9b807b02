// Package importer reads the files in which operators have their subscribers, one format to a file
// of this package, and stores them row by row, all in one transaction.
//
// Every format is read as a stream. No remark repeats a value that might be a secret.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package importer

import (
	"context"
	"errors"
	"io"
	"io/fs"
)

// File is one input. It is opened when its turn comes.
type File struct {
	Name string
	Open func() (io.ReadCloser, error)
}

// sink is what reading needs of a [writer].
type sink interface {
	Add(context.Context, Row) error
	Report() *Report
}

// Reader reads files as its options say.
type Reader struct{ settings }

func (r *Reader) read(ctx context.Context, to sink, stage stage, files []File) error {
	run := &reading{
		settings: r.settings, ctx: ctx, sink: to, stage: stage, report: to.Report(),
		staged: map[dumpTable]bool{}, said: map[Remark]bool{},
	}
	for _, file := range files {
		err := run.readFile(file)
		if run.fail(ctx.Err()) != nil {
			return run.failure
		}
		if named, ok := errors.AsType[*fs.PathError](err); ok {
			err = named.Err
		}
		if err != nil {
			run.refuse(Place{File: file.Name}, err)
		}
	}
	// The tables of one database may come in any order, and in several files.
	for _, join := range []func() error{run.joinPyHSS, run.joinOsmoHLR, run.joinFHoSS} {
		if err := join(); err != nil {
			return err
		}
	}
	return nil
}

// reading is one run over some files.
type reading struct {
	settings
	ctx    context.Context
	sink   sink
	stage  stage
	report *Report
	// failure is what ends the import, as opposed to a fault that ends only one file.
	failure error

	found  int // rows, good or bad
	staged map[dumpTable]bool
	said   map[Remark]bool
	// lastK and lastOPc are those of the SIM before.
	lastK, lastOPc string
}

func (r *reading) fail(err error) error {
	if r.failure == nil {
		r.failure = err
	}
	return r.failure
}

func (r *reading) add(row Row) error {
	r.found++
	return r.fail(r.sink.Add(r.ctx, row))
}

// refuse reports a fault, at place unless it knows its own. Reading goes on.
func (r *reading) refuse(place Place, err error) {
	remark, ok := errors.AsType[*Remark](err)
	if !ok {
		remark = place.Remarkf("", "%v", err)
	}
	r.found++
	r.report.Refused.Add(remark)
}

func (r *reading) skip(place Place, format string, args ...any) {
	r.found++
	r.report.Skipped.Add(place.Remarkf("", format, args...))
}

// once adds a remark about a whole file, however many of its rows call for it.
func (r *reading) once(list *Remarks, file, text string) {
	if remark := (Remark{Place: Place{File: file}, Text: text}); !r.said[remark] {
		r.said[remark] = true
		list.Add(&remark)
	}
}
