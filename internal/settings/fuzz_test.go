package settings

import (
	"errors"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

// FuzzConfig reaches the parser of every setting, the locator's shards too. A file gives usable
// settings, the same once Windows has saved it, or an error that shows no key.
func FuzzConfig(f *testing.F) {
	for _, e := range table {
		f.Add(e.name + ": " + e.fallback + "\n")
	}
	f.Add("master-key: " + digitsKey +
		"\ndatabase-url: postgres://a:b@db/q\nextra-realms: [&a a.org, *a]\nind-bits: 2\n")
	f.Add("shard:\n- aaa://a,aaa://b;transport=tcp=postgres://db/q\n")
	path := filepath.Join(f.TempDir(), "q.yaml")
	f.Fuzz(func(t *testing.T, file string) {
		if strings.ContainsAny(file, `?\`) {
			return // the query of a database URL can name any file to be read
		}
		write(t, path, file)
		s, err := load(t, "", "--config="+path)
		if err != nil {
			_, ok := errors.AsType[*Error](err)
			if !ok || strings.Contains(err.Error(), digitsKey) {
				t.Errorf("got the %T %q", err, err)
			}
			return
		}
		namesValid := domainName.MatchString(s.Realm) && domainName.MatchString(s.OriginHost)
		if !namesValid || s.Sequence.Validate() != nil || s.MaxVectors < 1 || s.RequestTimeout <= 0 {
			t.Errorf("got %+v", s)
		}
		if !utf8.ValidString(file) || strings.ContainsAny(file, "\x00\r\uFEFF") {
			return
		}
		write(t, path, "\uFEFF"+strings.ReplaceAll(file, "\n", "\r\n"))
		again, err := load(t, "", "--config="+path)
		if !reflect.DeepEqual(again, s) {
			t.Errorf("with a byte-order mark and CRLF: got %+v, %v; want %+v", again, err, s)
		}
	})
}
