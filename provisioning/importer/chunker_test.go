package importer_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

// Reading finds a bad key, and storing finds a repeated IMSI, each in a goroutine of its own.
func TestRefusalsOfReadingAndStoringAreListedByLine(t *testing.T) {
	var table strings.Builder
	var wantLines []int
	table.WriteString("imsi,ki,opc\n")
	for line := 2; line < 3*ChunkRows; line++ {
		imsi := line
		key := fmt.Sprintf("a%031d", line)
		switch line % 40 {
		case 0:
			key = "short"
			wantLines = append(wantLines, line)
		case 20:
			imsi = 2
			wantLines = append(wantLines, line)
		}
		fmt.Fprintf(&table, "00101%010d,%s,b%031d\n", imsi, key, line)
	}
	db := hsstest.NewEnv(t).Open(t)
	r, files := reader(t, Options{}, []string{table.String()})
	report, err := r.Import(t.Context(), Job{Store: db.Store, Builder: db.Provisioning.Builder}, files)
	if err != nil {
		t.Fatal(err)
	}
	if report.Stored || report.Refused.Count != len(wantLines) || len(report.Refused.First) != MaxRemarks {
		t.Fatalf("stored: %v, with %d refusals of which %d are listed; want %d refusals",
			report.Stored, report.Refused.Count, len(report.Refused.First), len(wantLines))
	}
	for i, remark := range report.Refused.First {
		if remark.Line != wantLines[i] {
			t.Fatalf("refusal %d is %q, want one of line %d", i, remark.Error(), wantLines[i])
		}
	}
}
