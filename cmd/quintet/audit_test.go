package main

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
)

func TestAuditPrintsEachPageBeforeItReadsTheNext(t *testing.T) {
	const stored = 2500
	db := hsstest.NewEnv(t).Open(t)
	_, err := db.Store.Pool().Exec(t.Context(), `
		INSERT INTO audit (actor, action, subject, detail)
		SELECT 'a', 'b', 'c', 'record-' || n FROM generate_series(1, $1::int) n`, stored)
	if err != nil {
		t.Fatal(err)
	}
	for _, limit := range []int{2000, 2499, stored, maxAuditLimit} {
		var out, remarks strings.Builder
		c := cli.NewContext(&cli.App{Writer: &out, ErrWriter: &remarks}, flag.NewFlagSet("", 0), nil)
		loaded := 0
		read := func(ctx context.Context, q provisioning.AuditQuery) ([]provisioning.AuditEntry, int64, error) {
			page, next, err := db.Provisioning.AuditLog(ctx, q)
			loaded += len(page)
			held := loaded - strings.Count(out.String(), "record-")
			if held > listPage {
				t.Errorf("limit %d: %d records are in memory", limit, held)
			}
			return page, next, err
		}
		if err := printAudit(c, read, provisioning.AuditQuery{Limit: limit}); err != nil {
			t.Fatal(err)
		}
		rows := strings.Split(strings.TrimSpace(out.String()), "\n")[1:]
		saysMore := strings.Contains(remarks.String(), "older records")
		if len(rows) != min(limit, stored) || saysMore != (limit < stored) {
			t.Fatalf("limit %d: got %d rows and %q", limit, len(rows), remarks.String())
		}
		for i, row := range rows {
			if !strings.HasSuffix(row, fmt.Sprintf(" record-%d", stored-i)) {
				t.Fatalf("limit %d: row %d is %q", limit, i, row)
			}
		}
	}
}
