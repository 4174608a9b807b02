package privatepg

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"
)

// Dump writes the database as it is at one moment, in pg_dump's custom format.
func (s *Server) Dump(ctx context.Context, to io.Writer) error {
	found, err := s.inspect(ctx)
	if err != nil {
		return err
	}
	if found.empty {
		return fmt.Errorf("the database in %s is empty; name the data directory that is in use", s.dataDir)
	}
	return s.runClient(ctx, found.major, nil, to, "pg_dump", "--format=custom", "--dbname="+s.URL())
}

// restoreComment is put on the database before a restore begins, because pg_restore can finish alone
// after Quintet is killed. The migration to schema version 2 reads the comment.
const restoreComment = "filled by quintet restore"

// NotEmptyError refuses a restore into a database that has tables.
type NotEmptyError struct {
	// Restored says that the database came from an earlier Restore.
	Restored bool

	dataDir, homeDir string
}

func (e *NotEmptyError) Error() string {
	return fmt.Sprintf("%s has a database already; restore into a new data directory, or stop Quintet and move %s away",
		e.dataDir, e.homeDir)
}

// Restore reads a dump into the database, which must be empty. If it fails, nothing is restored.
func (s *Server) Restore(ctx context.Context, from io.Reader) error {
	found, err := s.inspect(ctx)
	if err != nil {
		return err
	}
	if !found.empty {
		return &NotEmptyError{Restored: found.comment == restoreComment, dataDir: s.dataDir, homeDir: s.homeDir()}
	}
	if err := s.markAsRestored(ctx); err != nil {
		return err
	}
	options := []string{"--single-transaction", "--no-owner", "--no-privileges", "--dbname=" + s.URL()}
	return s.runClient(ctx, found.major, from, nil, "pg_restore", options...)
}

// copiedBytes matches a value of type bytea in the text format of COPY.
var copiedBytes = regexp.MustCompile(`\t\\\\x([0-9a-f]+)`)

// WrappedKeys reads the table data_key from a dump, without touching the database.
func (s *Server) WrappedKeys(ctx context.Context, dump io.Reader) ([][]byte, error) {
	found, err := s.inspect(ctx)
	if err != nil {
		return nil, err
	}
	var script strings.Builder
	err = s.runClient(ctx, found.major, dump, &script, "pg_restore", "--data-only", "--table=data_key", "--file=-")
	if err != nil {
		return nil, err
	}
	var keys [][]byte
	for _, match := range copiedBytes.FindAllStringSubmatch(script.String(), -1) {
		key, err := hex.DecodeString(match[1])
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func (s *Server) markAsRestored(ctx context.Context) error {
	conn, err := pgx.Connect(ctx, s.URL())
	if err != nil {
		return err
	}
	name := pgx.Identifier{conn.Config().Database}.Sanitize()
	_, err = conn.Exec(ctx, fmt.Sprintf(`COMMENT ON DATABASE %s IS '%s'`, name, restoreComment))
	return errors.Join(err, conn.Close(ctx))
}

// inspection is what Dump and Restore need to know of the database.
type inspection struct {
	major   int // the server's major version
	empty   bool
	comment string
}

func (s *Server) inspect(ctx context.Context) (found inspection, err error) {
	conn, err := pgx.Connect(ctx, s.URL())
	if err != nil {
		return found, err
	}
	const query = `
		SELECT current_setting('server_version_num')::int / 10000, NOT EXISTS (SELECT FROM pg_stat_user_tables),
			coalesce(shobj_description(oid, 'pg_database'), '')
		FROM pg_database WHERE datname = current_database()`
	err = conn.QueryRow(ctx, query).Scan(&found.major, &found.empty, &found.comment)
	return found, errors.Join(err, conn.Close(ctx))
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
	cmd := exec.CommandContext(ctx, filepath.Join(binDir, program), args...)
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
