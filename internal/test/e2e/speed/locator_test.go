package speed_test

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/quintet-hss/quintet/internal/simulator/bench"
)

// BenchmarkLocator sets the locator's redirections against the LIRs of a node on the same database. Every request
// passes the locator on its way to a shard, so a locator should be no slower than a node.
func BenchmarkLocator(b *testing.B) {
	c := chosenComparison()
	r := newRig(b, c.subscribers)
	locator := r.generator.Spawn(b, "", "slf", "--shard", "aaa://hss.example.org="+r.url)
	locator.Await("HTTP ")
	address := regexp.MustCompile(`tcp://\S+`).FindString(locator.Stdout.String())
	measure := func(load bench.Load, address string) func() float64 {
		r.load(load, "--address", address, "--warmup", "0s", "--duration", c.warmUp.String())
		return func() float64 {
			return r.load(load, "--address", address, "--warmup", "500ms", "--duration", c.runTime.String()).PerSecond
		}
	}
	redirections := side{name: "redirections a second", rate: measure(bench.Redirect, address)}
	lirs := side{name: "LIRs a second", rate: measure(bench.LIR, r.node.Diameter[0].String())}
	fmt.Println()
	ratio := compare(c.rounds, redirections, lirs)
	judge(b, target{name: "redirections / LIRs", measured: ratio, must: 0.8, aim: 1})
}
