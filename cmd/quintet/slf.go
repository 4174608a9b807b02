package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
)

func slfCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:  "slf",
		Usage: "Serve Diameter Dx: redirect each request to the shard that has its subscriber",
		Description: "Give --shard once for each database. The locator only reads them, and needs no master key.\n" +
			"Other users can see a flag, so put a URL with a password in QUINTET_SHARD or the YAML file.",
		Action: command.WithSettings(func(c *cli.Context, s *settings.Settings) error {
			nameLocator(s)
			reloader, err := newReloader(c, s)
			if err != nil {
				return err
			}
			locator, err := server.StartLocator(c.Context, s, reloader.log, version())
			if err != nil {
				return err
			}
			w := c.App.Writer
			fmt.Fprintf(w, "Quintet %s is ready, as locator %s in realm %s.\n", version(), s.OriginHost, s.Realm)
			for _, address := range locator.Diameter {
				fmt.Fprintf(w, "  Diameter  %s\n", address)
			}
			fmt.Fprintf(w, "  HTTP      %s\n", locator.HTTP)
			reloader.run(c.Context, func(next *settings.Settings) error {
				nameLocator(next)
				return locator.Reload(next)
			})
			return locator.Shutdown()
		}),
	}, `quintet slf --shard 'aaa://hss1.example.org:3868;transport=tcp=postgres://db1.example.org/quintet' \`,
		`            --shard 'aaa://hss2a.example.org,aaa://hss2b.example.org=postgres://db2.example.org/quintet'`)
}

// nameLocator replaces the default Origin-Host, which is an HSS's name.
func nameLocator(s *settings.Settings) {
	if !s.Given("origin-host") {
		s.OriginHost = "slf." + s.Realm
	}
}
