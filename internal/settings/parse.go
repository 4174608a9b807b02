package settings

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/quintet-hss/quintet/internal/ims"
)

func verbatim(text string) (string, error) { return text, nil }

func boolean(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("cannot use %q; give true or false", text)
}

func number[T int | uint8 | uint64](least, most T) func(string) (T, error) {
	return func(text string) (T, error) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil || n < uint64(least) || n > uint64(most) {
			return 0, fmt.Errorf("cannot use %q; give a whole number from %d to %d", text, least, most)
		}
		return T(n), nil
	}
}

// duration reads what time.ParseDuration does, and whole days.
func duration(least, most time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(text)
		if digits, ok := strings.CutSuffix(text, "d"); ok {
			var days uint64
			days, err = strconv.ParseUint(digits, 10, 16) // more than 16 bits of days could overflow a Duration
			d = time.Duration(days) * day
		}
		if err != nil || d < least || d > most {
			return 0, fmt.Errorf("cannot use %q; give a time from %s to %s, with its unit (ms, s, m, h or d)",
				text, formatDuration(least), formatDuration(most))
		}
		return d, nil
	}
}

func formatDuration(d time.Duration) string {
	if d%day == 0 {
		return fmt.Sprintf("%dd", d/day)
	}
	return strings.TrimSuffix(d.String(), "0m0s")
}

func oneOf[T ~string](choices ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		names := make([]string, len(choices))
		for i, choice := range choices {
			names[i] = string(choice)
			if strings.EqualFold(text, names[i]) {
				return choice, nil
			}
		}
		return "", fmt.Errorf("cannot use %q; give one of %s", text, strings.Join(names, ", "))
	}
}

func logLevel(text string) (level slog.Level, err error) {
	text, err = oneOf("debug", "info", "warn", "error")(text)
	if err == nil {
		err = level.UnmarshalText([]byte(text))
	}
	return level, err
}

// domainName allows underscores, which the names of containers often have.
var domainName = regexp.MustCompile(`^[\w-]{1,63}(\.[\w-]{1,63})*$`)

func domain(text string) (string, error) {
	const longest = 253 // RFC 1035 2.3.4
	if len(text) > longest || !domainName.MatchString(text) {
		return "", fmt.Errorf("cannot use %q; give a domain name such as ims.example.org", text)
	}
	return text, nil
}

func serverName(text string) (string, error) {
	if err := ims.ServerName(text).Check(); err != nil {
		return "", fmt.Errorf("cannot use %q; give a SIP URI such as sip:scscf.ims.example.org:6060", text)
	}
	return text, nil
}

func plmn(text string) (string, error) {
	parsed, err := ims.ParsePLMN(text)
	if err != nil {
		return "", fmt.Errorf("cannot use %q; give an MCC and an MNC, such as 001-01", text)
	}
	return string(parsed), nil
}

func unknownIMSIResult(text string) (ims.Result, error) {
	digits, err := oneOf("5001", "5420", "5004")(text)
	if err != nil {
		return 0, err
	}
	code, err := strconv.ParseUint(digits, 10, 32)
	return ims.ExperimentalResult(uint32(code)), err
}

func hostPort(text string) (string, error) {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", fmt.Errorf("cannot use %q; give host:port, such as 127.0.0.1:8080 or [::]:8080", text)
	}
	return text, nil
}

// If a password has an unescaped slash, the rest of it is read as the database's name, which errors
// about the connection show. Such a name has an @ in it, so postgresURL refuses that.
var postgresURL = regexp.MustCompile(`^postgres(ql)?://[^/?#]*(/[^@?#]*)?(\?[^=@#]*(=[^#]*)?)?$`)

// databaseURL checks a URL. In a malformed one nobody can tell which part is the password, so the
// error repeats neither the text nor the error of pgx.
func databaseURL(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	if postgresURL.MatchString(text) {
		_, err := pgconn.ParseConfig(text)
		if err == nil {
			return text, nil
		}
		if unreadable, ok := errors.AsType[*os.PathError](err); ok {
			return "", fmt.Errorf("%w; correct the file's name in the URL", unreadable)
		}
	}
	return "", errors.New("not a valid PostgreSQL URL; " +
		"write postgres://user:password@host:5432/database?sslmode=require, " +
		"with any of @ / ? # % in the password percent-encoded")
}
