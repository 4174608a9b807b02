package authvec

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

func (h hexBytes) secret() Secret { return NewSecret(h) }
func (h hexBytes) amf() AMF       { return AMF(h.sqn()) }

func (h hexBytes) sqn() (n SQN) {
	for _, b := range h {
		n = n<<8 | SQN(b)
	}
	return n
}

// eachCase runs test on every case of one list in a file of testdata.
func eachCase[Case any](t *testing.T, file, list string, count int, test func(*testing.T, Case)) {
	t.Helper()
	var lists map[string]json.RawMessage
	decode(t, must(os.ReadFile(filepath.Join("testdata", file))), &lists)
	var cases []Case
	var labels []struct{ Name string }
	decode(t, lists[list], &cases)
	decode(t, lists[list], &labels)
	if len(cases) != count {
		t.Fatalf("%s has %d %s, want %d", file, len(cases), list, count)
	}
	for i, c := range cases {
		t.Run(labels[i].Name, func(t *testing.T) { test(t, c) })
	}
}

func decode[T any](t *testing.T, data []byte, into *T) {
	t.Helper()
	if err := json.Unmarshal(data, into); err != nil {
		t.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantBytes(t *testing.T, what string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Errorf("%s = %x, want %x", what, got, want)
	}
}

// key returns a secret of the given size.
func key(size int) Secret { return NewSecret(bytes.Repeat([]byte{'Z'}, size)) }
