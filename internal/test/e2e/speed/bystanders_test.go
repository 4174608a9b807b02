package speed_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// BenchmarkBystanders starts one disturbance after the other, each on a new node and database. Beside
// it, an unrelated S-CSCF sends 1,000 AKA MARs a second, and one of its users changes her password
// again and again. It fails unless every MAR is answered, and every push arrives, within a second.
func BenchmarkBystanders(b *testing.B) {
	for _, d := range disturbances {
		b.Run(d.name, func(b *testing.B) {
			s := newScene(b)
			d.start(s)
			pushes, mars := s.watchBystanders()
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(pushes.median(), "ms/median-push")
			b.ReportMetric(slices.Max(pushes), "ms/longest-push")
			b.ReportMetric(mars.MedianMS, "ms/median-MAR")
			b.ReportMetric(mars.MaxMS, "ms/longest-MAR")
			if longest := slices.Max(pushes); longest > bystanderLimitMS {
				b.Errorf("a push took %.0f ms", longest)
			}
			if mars.Failed() || mars.MaxMS > bystanderLimitMS {
				b.Errorf("%d MARs were answered, the slowest in %.0f ms; problems: %v",
					mars.Answers, mars.MaxMS, mars.Problems)
			}
		})
	}
}

const bystanderLimitMS = 1000

// scene is a node with the bystanders: the subscribers of `quintet bench`, and alice, who is registered.
type scene struct {
	*rig
	scscf  *hsstest.CSCF
	token  string
	client *http.Client
}

func newScene(b *testing.B) *scene {
	s := &scene{rig: newRig(b, 10_000)}
	s.client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}
	b.Cleanup(s.client.CloseIdleConnections)
	created := s.env.Run(b, 0, "token", "create", "portal", "--role", "portal")
	s.token = strings.TrimSpace(created.Stdout.String())
	s.env.Run(b, 0, "subscriber", "add", "--impi", "alice", "--password", "first-secret")
	s.scscf = s.node.Dial(simulator.Config{Host: "healthy." + hsstest.Realm})
	s.scscf.Register("alice", ims.SchemeDigest)
	return s
}

// watchBystanders returns the milliseconds from each of alice's calls to its PPR, and the report of the MARs.
func (s *scene) watchBystanders() (pushes series, mars *bench.Report) {
	ctx, stop := context.WithCancel(s.b.Context())
	defer stop()
	measured := make(chan series, 1)
	go func() {
		var delays series
		for ctx.Err() == nil {
			delays.add(s.timePush())
			time.Sleep(50 * time.Millisecond)
		}
		measured <- delays
	}()
	mars = s.try(bench.AKAMAR, "--rate", "1000", "--warmup", "0s")
	stop()
	return <-measured, mars
}

// timePush changes alice's password, and returns the milliseconds until its PPR arrives or is given up on.
func (s *scene) timePush() float64 {
	ctx, cancel := context.WithTimeout(s.b.Context(), 10*time.Second)
	defer cancel()
	start := time.Now()
	status := make(chan int, 1)
	go func() { status <- s.changePassword(ctx, "alice") }()
	_, err := s.scscf.Next(ctx)
	delay := time.Since(start)
	if got := <-status; got != http.StatusOK || err != nil {
		s.b.Errorf("alice's password change got the status %d; waiting for its push: %v", got, err)
	}
	return delay.Seconds() * 1000
}

// changePassword calls the API as a portal does, and returns the status, or 0 if there was no answer.
func (s *scene) changePassword(ctx context.Context, name string) int {
	body := fmt.Sprintf(`{"password": "secret-%d"}`, time.Now().UnixNano())
	return s.call(ctx, http.MethodPost, "/v1/private-identities/"+name+"/password", body)
}

func (s *scene) call(ctx context.Context, method, path, body string) int {
	request, err := http.NewRequestWithContext(ctx, method, s.node.HTTP+path, strings.NewReader(body))
	if err != nil {
		return 0
	}
	request.Header.Set("Authorization", "Bearer "+s.token)
	response, err := s.client.Do(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, response.Body)
	return response.StatusCode
}
