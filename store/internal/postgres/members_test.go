package postgres

import (
	"slices"
	"testing"
)

func TestEachHostIsOneMemberWithItsOwnAttempts(t *testing.T) {
	for url, want := range map[string][]string{
		"postgres://db1:5432/quintet?sslmode=prefer":                   {"db1:5432"},
		"postgres://db1:5432,db2:5432,db1:5433/quintet?sslmode=prefer": {"db1:5432", "db2:5432", "db1:5433"},
	} {
		config, err := Config(url)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, member := range Members(config) {
			got = append(got, member.Address)
			conn := member.Config.ConnConfig
			if conn.TLSConfig == nil || len(conn.Fallbacks) != 1 || conn.Fallbacks[0].Host != conn.Host {
				t.Errorf("%s: want one attempt with TLS and one without, got %+v", member.Address, conn.Fallbacks)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", url, got, want)
		}
	}
}
