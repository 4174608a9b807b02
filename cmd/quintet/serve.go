package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/store"
)

func serveCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "serve",
		Usage:       "Serve Diameter Cx, the HTTP API and the console",
		Description: "SIGHUP reloads the lists of peers, agents, realms and hosts, and the log level.",
		Action: command.WithSettings(func(c *cli.Context, s *settings.Settings) error {
			reloader, err := newReloader(c, s)
			if err != nil {
				return err
			}
			srv, err := server.Start(c.Context, s, reloader.log, version())
			if err != nil {
				return err
			}
			greet(c.Context, c.App.Writer, s, srv)
			reloader.run(c.Context, srv.Reload)
			return srv.Shutdown()
		}),
	}, "quintet serve --realm ims.example.org --diameter-listen tcp://192.0.2.10:3868 --allow-peers 192.0.2.0/24")
}

// greet says where the node listens, and how to log in. While there are no subscribers, it also says what a
// newcomer might type next.
func greet(ctx context.Context, w io.Writer, s *settings.Settings, srv *server.Server) {
	fmt.Fprintf(w, "Quintet %s is ready, as %s in realm %s.\n", version(), s.OriginHost, s.Realm)
	for _, address := range srv.Diameter {
		fmt.Fprintf(w, "  Diameter  %s\n", address)
	}
	fmt.Fprintf(w, "  HTTP      %s\n", srv.HTTP)
	if s.DatabaseURL == "" {
		fmt.Fprintf(w, "  Data      %s (private PostgreSQL)\n", s.DataDir)
	}
	page, err := srv.Store.List(ctx, store.Filter{Limit: 1})
	if err == nil && len(page.Records)+len(page.Damaged) == 0 {
		fmt.Fprintf(w, `
Next, in another terminal:
  %[1]s subscriber add --impi alice@%[2]s --password first-secret
  %[1]s check alice@%[2]s --password first-secret --stay
and in a third, to see the push arrive:
  %[1]s subscriber passwd alice@%[2]s --password second-secret
`, os.Args[0], s.Realm)
	}
	fmt.Fprintf(w, `
To log in to the console at %[2]s, make a token and paste it there:
  %[1]s token create me --role admin
`, os.Args[0], srv.HTTP)
}
