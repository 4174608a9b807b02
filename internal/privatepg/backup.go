package privatepg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5"
)

// Dump writes the database as it is at one moment, in pg_dump's custom format.
func (s *Server) Dump(ctx context.Context, to io.Writer) error {
	major, empty, err := s.inspect(ctx)
	if err != nil {
		return err
	}
	if empty {
		return fmt.Errorf("the database in %s is empty; name the data directory that is in use", s.dataDir)
	}
	return s.runClient(ctx, major, nil, to, "pg_dump", "--format=custom")
}

// Restore reads a dump into the database, which must be empty. If it fails, nothing is restored.
func (s *Server) Restore(ctx context.Context, from io.Reader) error {
	major, empty, err := s.inspect(ctx)
	if err != nil {
		return err
	}
	if !empty {
		return fmt.Errorf(
			"%s has a database already; restore into a new data directory, or stop Quintet and move %s away",
			s.dataDir, s.homeDir())
	}
	return s.runClient(ctx, major, from, nil, "pg_restore", "--single-transaction", "--no-owner", "--no-privileges")
}

func (s *Server) inspect(ctx context.Context) (major int, empty bool, err error) {
	conn, err := pgx.Connect(ctx, s.URL())
	if err != nil {
		return 0, false, err
	}
	const query = `
		SELECT current_setting('server_version_num')::int / 10000, NOT EXISTS (SELECT FROM pg_stat_user_tables)`
	err = conn.QueryRow(ctx, query).Scan(&major, &empty)
	return major, empty, errors.Join(err, conn.Close(ctx))
}

// runClient runs pg_dump or pg_restore. A newer program may write SQL that the server does not know,
// so the program is taken from the server's own major version.
func (s *Server) runClient(
	ctx context.Context, major int, stdin io.Reader, stdout io.Writer, program string, args ...string,
) error {
	binDir, err := binDirOf(major, installations(searchPatterns()))
	if err != nil {
		return err
	}
	var complaint strings.Builder
	cmd := exec.CommandContext(ctx, filepath.Join(binDir, program), append(args, "--dbname="+s.URL())...)
	cmd.Env = []string{"LC_ALL=C"} // our own environment may hold the master key
	cmd.Stdin = stdin
	cmd.Stdout = stdout
	cmd.Stderr = &complaint
	if err := cmd.Run(); err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		firstLine, _, _ := strings.Cut(complaint.String(), "\n")
		if firstLine != "" {
			return errors.New(firstLine)
		}
		return fmt.Errorf("%s: %w", program, err)
	}
	return nil
}
