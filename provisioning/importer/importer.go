// Package importer reads the files in which operators have their subscribers, and stores them row
// by row, all in one transaction.
//
// [Reader.Import] takes each file through these steps:
//
//  1. source.go opens the file, and format.go recognises its format by its start.
//  2. The format's own file, such as htdigest.go, turns each subscriber into a record of text values.
//     Formats with named columns share table.go, and keyed.go has the tables that only change subscribers.
//     The tables of a database dump wait in join.go until
//     all files have been read.
//  3. record.go checks each record, and flat.go converts it into a [document.Flat]. Quintet's own
//     JSON and YAML documents need neither step.
//  4. chunker.go collects the rows into chunks. While the next is read, write.go stores each, with the aliases,
//     profiles and LTE service of additions.go. report.go collects the outcome.
//
// To add a format, follow the steps at the top of format.go.
//
// Every format but xlsx and a PBX's configuration is read as a stream.
// No remark repeats a value that might be a secret.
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

// sink takes the rows that have been read. Outside tests it is a [chunker].
type sink interface {
	Add(context.Context, inputRow) error
	Report() *Report
}

// Reader reads files as its options say.
type Reader struct{ settings }

// read passes the rows of all files to a sink. A fault in a file goes into the report, and the next
// file is still read. The error is one that ends the whole import.
func (r *Reader) read(ctx context.Context, to sink, stage stage, files []File) error {
	run := &reading{
		settings: r.settings, ctx: ctx, sink: to, stage: stage, report: to.Report(),
		staged: map[dumpTable]bool{}, said: map[Remark]bool{}, used: map[option]bool{}, pyHSS: pyHSSShared{},
	}
	for _, file := range files {
		err := run.readFile(file)
		if err := run.fail(ctx.Err()); err != nil {
			return err
		}
		if named, ok := errors.AsType[*fs.PathError](err); ok {
			err = named.Err
		}
		if err != nil {
			run.refuse(Place{File: file.Name}, err)
		}
	}
	if run.found > 0 && run.found == run.accessories {
		run.refuse(Place{File: files[0].Name},
			errors.New(
				"has no subscribers, only their aliases, filter criteria or APNs: import all the tables together"))
	}
	// The tables of one database may come in any order, and in several files.
	joins := []func() error{run.joinPyHSS, run.joinOsmoHLR, run.joinFHoSS, run.joinKamailio, run.joinAsterisk}
	for _, join := range joins {
		if err := join(); err != nil {
			return err
		}
	}
	run.warnOfUnusedOptions()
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

	found int // how many rows have been read, good or bad
	// accessories is how many of those rows only add to a subscriber, as an alias does.
	accessories int
	staged      map[dumpTable]bool
	said        map[Remark]bool
	used        map[option]bool
	fhoss       fhossCriteria
	pyHSS       pyHSSShared
	// asterisk has the files of Asterisk, which are read together once all have been opened.
	asterisk asteriskFiles
	// lastK and lastOPc are those of the previous SIM.
	lastK, lastOPc string
}

// fail keeps the first error that ends the import, and returns that error. err may be nil.
func (r *reading) fail(err error) error {
	if r.failure == nil {
		r.failure = err
	}
	return r.failure
}

func (r *reading) add(row inputRow) error {
	r.found++
	return r.fail(r.sink.Add(r.ctx, row))
}

// refuse reports a fault, and lets reading go on. An err that is a [Remark] keeps its own place.
func (r *reading) refuse(place Place, err error) {
	r.found++
	r.report.Refused.add(remarkAt(place, err))
}

// skip reports a row that is left out without failing the import.
func (r *reading) skip(place Place, format string, args ...any) {
	r.found++
	r.report.Skipped.add(place.remarkf("", format, args...))
}

// once adds a remark about a whole file, however many of its rows call for it.
func (r *reading) once(list *Remarks, file, text string) {
	remark := (Remark{Place: Place{File: file}, Text: text})
	if !r.said[remark] {
		r.said[remark] = true
		list.add(&remark)
	}
}
