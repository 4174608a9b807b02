package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
)

func benchCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:  "bench",
		Usage: "Load an HSS over Cx, S6a or Sh, check its answers, and measure rate and latency",
		Description: "Works against any HSS that has the subscribers. Their default keys are published ones,\n" +
			"so provision them only in a throwaway database.",
		Flags: []cli.Flag{
			&cli.StringFlag{
				Name:  "load",
				Value: string(bench.Register),
				Usage: "the `KIND`: register (UAR, AKA MAR, UAR, SAR), aka (MAR), digest (MAR), lir, " +
					"attach (AIR, ULR), sh (UDR, PUR), udr, or redirect (LIR, to a locator)",
			},
			&cli.IntFlag{Name: "subscribers", Value: 1000, Usage: "choose at random among `N` subscribers"},
			&cli.IntFlag{Name: "connections", Value: 2, Usage: "open `N` connections"},
			&cli.IntFlag{Name: "in-flight", Value: 256, Usage: "keep `N` requests in flight"},
			&cli.IntFlag{
				Name:  "rate",
				Usage: "instead send `N` requests a second, with latency counted from when each was due",
			},
			&cli.DurationFlag{Name: "duration", Value: 10 * time.Second, Usage: "measure for this `TIME`"},
			&cli.DurationFlag{Name: "warmup", Value: time.Second, Usage: "run for this `TIME` before measuring"},
			&cli.StringSliceFlag{
				Name:  "address",
				Usage: "the `ADDRESS` of the HSS; several share the connections (default: the first of QUINTET_DIAMETER_LISTEN)",
			},
			&cli.StringFlag{
				Name:  "impi",
				Usage: "the IMPIs, as a `PATTERN` in which {n} is a number of 8 digits, from 0 (default: bench{n}@ and the realm)",
			},
			&cli.StringFlag{Name: "impu", Usage: "the IMPUs, as a `PATTERN` (default: sip: and the IMPI)"},
			&cli.StringFlag{Name: "imsi", Value: bench.DefaultIMSI, Usage: "for attach, the IMSIs, as a `PATTERN`"},
			plmnFlag(),
			&cli.StringFlag{
				Name:  "k",
				Usage: "every subscriber's Milenage key, in `HEX` (default: that of TS 35.208 set 1)",
			},
			&cli.StringFlag{Name: "opc", Usage: "every subscriber's OPc, in `HEX` (default: that of TS 35.208 set 1)"},
			&cli.StringFlag{Name: "password", Usage: "every subscriber's `PASSWORD` (default: bench-password)"},
			&cli.BoolFlag{
				Name:  "print-subscribers",
				Usage: "print the subscribers for quintet import, and load nothing",
			},
			jsonFlag(),
		},
		Action: command.WithSettings(runBench),
	},
		"quintet bench --subscribers 100000 --print-subscribers | quintet import -",
		"quintet bench --subscribers 100000 --load aka")
}

func runBench(c *cli.Context, s *settings.Settings) error {
	options, err := benchOptions(c, s)
	if err != nil {
		return err
	}
	if c.Bool("print-subscribers") {
		return options.Population.Print(c.App.Writer)
	}
	options.Addresses, err = targetAddresses(s, c.StringSlice("address")...)
	if err != nil {
		return err
	}
	endpoint, err := server.NewEndpoint(s, s.Logger())
	if err != nil {
		return err
	}
	options.TLS = endpoint.Config.TLS
	if options.Addresses[0].Transport == diameter.TLS {
		options.Host = s.OriginHost // over TLS, the Origin-Host must be a name in the certificate
	}
	report, err := bench.Run(c.Context, options)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		err = printJSON(c.App.Writer, report, "")
	} else {
		err = printBench(c.App.Writer, report)
	}
	if err == nil && report.Failed() {
		return errors.New("not every request got a right answer")
	}
	return err
}

func benchOptions(c *cli.Context, s *settings.Settings) (bench.Options, error) {
	p := bench.DefaultPopulation(s.Realm, c.Int("subscribers"))
	p.IMPI = cmp.Or(c.String("impi"), p.IMPI)
	p.IMPU = cmp.Or(c.String("impu"), "sip:"+p.IMPI)
	p.K = cmp.Or(c.String("k"), p.K)
	p.OPc = cmp.Or(c.String("opc"), p.OPc)
	p.Password = cmp.Or(c.String("password"), p.Password)
	if err := addIMSIs(c, s, &p); err != nil {
		return bench.Options{}, err
	}
	options := bench.Options{
		Host:        "bench." + s.Realm,
		Realm:       s.Realm,
		Load:        bench.Load(c.String("load")),
		Population:  p,
		Connections: c.Int("connections"),
		InFlight:    c.Int("in-flight"),
		Rate:        c.Int("rate"),
		Warmup:      c.Duration("warmup"),
		Duration:    c.Duration("duration"),
	}
	for _, limit := range []struct {
		flag        string
		least, most int
	}{
		{"subscribers", 1, bench.MaxSubscribers},
		{"connections", 1, bench.MaxConnections},
		{"in-flight", 1, bench.MaxInFlight},
		{"rate", 0, bench.MaxRate},
	} {
		n := c.Int(limit.flag)
		if n < limit.least || n > limit.most {
			return options, command.Usagef("--%s must be %d to %d", limit.flag, limit.least, limit.most)
		}
	}
	durationInRange := options.Duration > 0 && options.Duration <= bench.MaxDuration
	warmupInRange := options.Warmup >= 0 && options.Warmup <= bench.MaxDuration
	switch {
	case !options.Load.Valid():
		return options, command.Usagef("--load must be register, aka, digest, lir, attach, sh, udr or redirect")
	case c.IsSet("rate") && c.IsSet("in-flight"):
		return options, command.Usagef("give --rate or --in-flight, not both")
	case !durationInRange || !warmupInRange:
		return options, command.Usagef("--duration must be above 0, and it and --warmup at most %v", bench.MaxDuration)
	}
	return options, nil
}

// addIMSIs gives the subscribers what the load attach needs. Those of the other loads have no IMSIs.
func addIMSIs(c *cli.Context, s *settings.Settings, p *bench.Population) error {
	if bench.Load(c.String("load")) != bench.Attach {
		if c.IsSet("imsi") || c.IsSet("plmn") {
			return command.Usagef("--imsi and --plmn go only with --load attach")
		}
		return nil
	}
	p.IMSI = c.String("imsi")
	first, err := p.FirstIMSI()
	if err != nil {
		return command.Usagef("--imsi %w; {n} counts as 8 digits", err)
	}
	p.PLMN, err = servingPLMN(c, s, first)
	return err
}

func printBench(w io.Writer, r *bench.Report) error {
	rows := [][]string{
		{"answers", fmt.Sprintf("%.0f a second (%d in %.1f s)", r.PerSecond, r.Answers, r.Seconds)},
		{"latency", fmt.Sprintf("median %.2f ms, p99 %.2f ms, longest %.2f ms", r.MedianMS, r.P99MS, r.MaxMS)},
	}
	if r.SQNs > 0 {
		rows = append(rows, []string{"SQNs", fmt.Sprintf("%d repeated, of %d", r.RepeatedSQNs, r.SQNs)})
	}
	for _, problem := range slices.Sorted(maps.Keys(r.Problems)) {
		rows = append(rows, []string{"failed", fmt.Sprintf("%d with %s", r.Problems[problem], problem)})
	}
	return printRows(w, rows)
}
