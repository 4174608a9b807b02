package speed_test

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	listed = 10_000
	// Each of bulkBystanders sends a MAR every bystanderPause, which makes 1,000 a second.
	bulkBystanders = 50
	bystanderPause = 50 * time.Millisecond
)

// BenchmarkBulk imports 10,000 SIMs and suspends them from a list of their numbers, while others send 1,000 AKA
// MARs a second. It then resumes them, registers them all, and suspends them again, which queues 10,000 RTRs.
// It fails if suspending takes longer than importing, or if any of the others' MARs fails or takes over a second.
func BenchmarkBulk(b *testing.B) {
	s := &scene{rig: newRig(b, 1)}
	var rtrs atomic.Int64
	s.scscf = s.node.Dial(simulator.Config{Respond: func(push *simulator.Push) simulator.Reply {
		rtrs.Add(1)
		return simulator.Accept(push)
	}})
	longestMAR := s.startBystanders()

	var imports, suspensions, ofRegistered series
	for round := range rounds {
		first := (round + 1) * listed
		table, list := bulkFiles(first)
		suspend := []string{"subscriber", "set", "--from-file", "-", "--disable", "--wait", "0s"}
		imports.add(s.timeCommand(table, "created", "import", "--mnc-length", "2", "-"))
		suspensions.add(s.timeCommand(list, "changed", suspend...))

		s.timeCommand(list, "changed", "subscriber", "set", "--from-file", "-", "--enable")
		s.registerListed(first)
		ofRegistered.add(s.timeCommand(list, "changed", suspend...))
		hsstest.Eventually(b, "all RTRs", func() bool { return rtrs.Load() >= int64((round+1)*listed) })
	}
	b.ReportMetric(0, "ns/op")
	imports.print("importing, s", "%8.2f")
	suspensions.print("suspending, s", "%8.2f")
	ofRegistered.print("suspending when all are registered, s", "%8.2f")
	judge(b,
		target{name: "suspending / importing", measured: suspensions.over(imports), must: 1, aim: 0.75},
		target{name: "the same, all registered", measured: ofRegistered.over(imports), must: 1, aim: 0.75},
		target{name: "a bystander's longest MAR, ms", measured: longestMAR(), must: bystanderLimitMS, aim: 250})
}

func listedIMSI(n int) ims.IMSI { return ims.IMSI(fmt.Sprintf("00102%010d", n)) }

func listedNumber(n int) string { return fmt.Sprintf("+1444%07d", n) }

// bulkFiles returns a table of SIMs, and a list of their numbers.
func bulkFiles(first int) (table, list string) {
	var rows, numbers strings.Builder
	rows.WriteString("imsi,msisdn,ki,opc\n")
	for n := first; n < first+listed; n++ {
		fmt.Fprintf(&rows, "%s,%s,a%031d,b%031[3]d\n", listedIMSI(n), listedNumber(n), n)
		fmt.Fprintln(&numbers, listedNumber(n))
	}
	return rows.String(), numbers.String()
}

// timeCommand returns the seconds that a command takes to have an effect on all who are listed.
func (s *scene) timeCommand(input, effect string, args ...string) float64 {
	cmd := s.command(s.env, args...)
	cmd.Stdin = strings.NewReader(input)
	start := time.Now()
	output, err := cmd.Output()
	elapsed := time.Since(start)
	if err != nil || !strings.Contains(string(output), fmt.Sprint(" ", listed, " ", effect)) {
		s.b.Fatalf("%v: %v\n%s%s", args, err, output, cmd.Stderr)
	}
	return elapsed.Seconds()
}

func (s *scene) registerListed(first int) {
	const clients = 100
	var running sync.WaitGroup
	for client := range clients {
		running.Go(func() {
			for n := first + client; n < first+listed; n += clients {
				impi := string(listedIMSI(n).IMPI(2))
				sar := simulator.SAR{IMPI: impi, IMPU: "sip:" + impi, Type: ims.Registration}
				answer, err := s.scscf.Do(s.b.Context(), sar)
				if err != nil || answer.Result != ims.Success {
					s.b.Errorf("registering %s: %v, %v", impi, answer, err)
					return
				}
			}
		})
	}
	running.Wait()
	if s.b.Failed() {
		s.b.FailNow()
	}
}

// startBystanders has some other subscribers authenticate again and again. The function that it returns gives the
// milliseconds of their longest MAR so far.
func (s *scene) startBystanders() (longestMAR func() float64) {
	name := func(client int) string { return fmt.Sprint("bystander", client) }
	s.provision(func(w io.Writer) error {
		for client := range bulkBystanders {
			if _, err := fmt.Fprintln(w, hsstest.AKAUser(name(client), hsstest.K, hsstest.OPc)); err != nil {
				return err
			}
		}
		return nil
	})
	other := s.node.Dial(simulator.Config{Host: "other." + hsstest.Realm})
	var mu sync.Mutex
	var longest time.Duration
	s.repeat(bulkBystanders, func(ctx context.Context, client int) {
		start := time.Now()
		mar := simulator.MAR{IMPI: hsstest.IMPI(name(client)), IMPU: hsstest.IMPU(name(client)), Scheme: ims.SchemeAKA}
		answer, err := other.Do(ctx, mar)
		if ctx.Err() == nil && (err != nil || answer.Result != ims.Success) {
			s.b.Errorf("a bystander's MAR: %v, %v", answer, err)
		}
		mu.Lock()
		longest = max(longest, time.Since(start))
		mu.Unlock()
		time.Sleep(bystanderPause - time.Since(start))
	})
	return func() float64 {
		mu.Lock()
		defer mu.Unlock()
		return longest.Seconds() * 1000
	}
}
