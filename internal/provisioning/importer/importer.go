// Package importer reads the files in which operators have their subscribers, one format to a file
// of this package, and hands them row by row to [provisioning.Import].
//
// Every format is read as a stream. No remark repeats a value that might be a secret.
package importer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/quintet-hss/quintet/internal/provisioning"
	"github.com/quintet-hss/quintet/internal/textfile"
)

// File is one input. It is opened when its turn comes.
type File struct {
	Name string
	Open func() (io.ReadCloser, error)
}

// sink is what reading needs of a [provisioning.Import].
type sink interface {
	Add(context.Context, provisioning.Row) error
	Report() *provisioning.ImportReport
}

// Read adds the rows of the files to an import. What is wrong with a file goes into its report.
func Read(ctx context.Context, im *provisioning.Import, files []File) error {
	r := &reading{ctx: ctx, sink: im, report: im.Report()}
	for _, file := range files {
		if err := r.readFile(file); r.failure != nil {
			return r.failure
		} else if err != nil {
			r.refuse(provisioning.Place{File: file.Name}, err)
		}
	}
	return ctx.Err()
}

type reading struct {
	ctx     context.Context
	sink    sink
	report  *provisioning.ImportReport
	failure error
}

type source struct {
	*reading
	name string
	text *textfile.Reader
}

func (r *reading) readFile(file File) error {
	content, err := file.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	return readJSON(&source{r, file.Name, textfile.NewReader(bufio.NewReader(content))})
}

func (r *reading) refuse(place provisioning.Place, err error) {
	remark, ok := errors.AsType[*provisioning.Remark](err)
	if !ok {
		remark = place.Remarkf("", "%v", err)
	}
	r.report.Refused.Add(remark)
}

func (s *source) at(line, column int) provisioning.Place {
	return provisioning.Place{File: s.name, Line: line, Column: column}
}

func (s *source) guessed() bool { return s.text.Encoding() == textfile.Windows1252 }

func (r *reading) add(row provisioning.Row) error {
	if err := r.sink.Add(r.ctx, row); err != nil {
		r.failure = fmt.Errorf("%s: %w", row.File, err)
	}
	return r.failure
}
