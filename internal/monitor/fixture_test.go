package monitor_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/monitor"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store/telemetry"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

var impi, impu = hsstest.IMPI, hsstest.IMPU

func uar(name string) simulator.UAR { return simulator.UAR{IMPI: impi(name), IMPU: impu(name)} }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start starts a node that logs as one does by default.
func start(t *testing.T, env hsstest.Env) *hsstest.Node {
	return hsstest.Start(t, env.With("QUINTET_LOG_LEVEL", ""))
}

func await(t *testing.T, output *hsstest.Output, text string) {
	t.Helper()
	hsstest.Eventually(t, fmt.Sprintf("%q", text), func() bool { return output.Contains(text) })
}

// follow traces until the test ends, and returns once that is live on so many nodes.
func follow(t *testing.T, node *hsstest.Node, identity string, nodes int) *hsstest.Output {
	t.Helper()
	output := &hsstest.Output{}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		query := operations.HistoryQuery{Identity: identity, Limit: 100}
		err := node.Operations.Trace(ctx, query, func(e telemetry.Event) error {
			_, err := fmt.Fprintln(output, e.Command, e.CodeAndName(), e.IMPU, e.Outcome, e.Reason)
			return err
		}, func(note string) { fmt.Fprintln(output, "#", note) })
		if err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		cancel()
		running.Wait()
		if t.Failed() {
			t.Logf("the trace of %q:\n%.3000s", identity, output)
		}
	})
	hsstest.Eventually(t, "the trace to be live", func() bool {
		late := strings.Count(output.String(), "Live on the node")
		return late == nodes || output.Contains(fmt.Sprint("Live on ", nodes-late))
	})
	return output
}

func events(trace *hsstest.Output) []string {
	lines := strings.Split(trace.String(), "\n")
	for i, line := range lines {
		fields := strings.Fields(line)
		lines[i] = strings.Join(fields[:min(4, len(fields))], " ")
	}
	return slices.DeleteFunc(lines, func(line string) bool { return line == "" || line[0] == '#' })
}

func history(t *testing.T, node *hsstest.Node, identity string) []telemetry.Event {
	t.Helper()
	found, err := node.Operations.History(t.Context(), operations.HistoryQuery{Identity: identity, Limit: 100})
	must(t, err)
	return found
}

// scrape takes the URL of a node or a locator.
func scrape(t *testing.T, url string) string {
	t.Helper()
	response, err := http.Get(url + "/metrics")
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	if response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s", response.Status, body)
	}
	return string(body)
}

func awaitMetrics(t *testing.T, url string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		hsstest.Eventually(t, line, func() bool { return strings.Contains(scrape(t, url), "\n"+line+"\n") })
	}
}

// flooder is one more monitor on the node's database and log, for events that no peer could cause
// so quickly or in every field. It follows the traces by the time it is returned.
func flooder(t *testing.T, node *hsstest.Node, trace *hsstest.Output) *monitor.Monitor {
	peers, err := diameter.NewNode(diameter.Config{
		OriginHost:   "flooder",
		OriginRealm:  hsstest.Realm,
		Applications: []diameter.Application{cx.HSS()},
		Handler:      func(*diameter.Request) {},
	})
	must(t, err)
	commands := []*exchange.Terms{cx.Application{}.Terms()}
	m := monitor.New(node.Store, slog.New(slog.NewTextHandler(node.Log, nil)), commands)
	var tasks sync.WaitGroup
	m.Start(t.Context(), &tasks, monitor.Node{Report: telemetry.NodeReport{Name: "flooder"}, Diameter: peers})
	t.Cleanup(tasks.Wait)
	await(t, trace, "Live on the node flooder")
	return m
}
