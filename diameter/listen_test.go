package diameter

import (
	"log/slog"
	"net/netip"
	"strings"
	"testing"
)

func TestListeningBeyondLoopbackWithoutTLSIsWarnedOf(t *testing.T) {
	for text, warned := range map[string]bool{
		"tcp://127.0.0.1:3868": false, "tcp://[::1]:3868": false, "tls://192.0.2.1:5868": false,
		"tcp://0.0.0.0:3868": true, "tcp://192.0.2.1:3868": true, "sctp://192.0.2.1:3868": true,
	} {
		addr, err := ParseAddress(text)
		if err != nil {
			t.Fatal(err)
		}
		var log strings.Builder
		warnIfExposed(slog.New(slog.NewTextHandler(&log, nil)), addr, netip.MustParseAddrPort(addr.hostPort()))
		if strings.Contains(log.String(), "beyond loopback without TLS") != warned {
			t.Errorf("%s: the log is %q", text, log.String())
		}
	}
}
