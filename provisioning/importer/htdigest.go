package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var (
	// htdigestLine also matches htpasswd, so that it gets its own refusal.
	htdigestLine = regexp.MustCompile(
		`(?m)^[^#:\n][^:\n]*:(.+:\s*[0-9A-Fa-f ]{32,}\s*$|\$(apr1|2[aby]|[156])\$|\{SHA\})`)
	domainName = regexp.MustCompile(`^[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$`)
)

func isHtdigest(s *source) bool { return htdigestLine.MatchString(s.head) }

// readHtdigest reads lines of user:realm:H(A1). The hash holds only for that user name and realm, so
// both are stored with it.
func readHtdigest(s *source) error {
	s.use(digestRealmOption)
	l := s.lines()
	for l.next() {
		line := trim(l.Text())
		if line == "" || isComment(line) {
			continue
		}
		user, rest, _ := strings.Cut(line, ":")
		end := strings.LastIndexByte(rest, ':')
		if end <= 0 || user == "" || end == len(rest)-1 {
			s.refuse(l.place(), errors.New(
				"must be user:realm:hash; the hashes of htpasswd cannot be converted, so its users need new passwords"))
			continue
		}
		realm := rest[:end]
		impi := user
		if s.digestRealm != "" && realm != s.digestRealm {
			s.skip(l.place(), "is not of the realm %s", s.digestRealm)
			continue
		}
		if !strings.Contains(user, "@") && domainName.MatchString(realm) {
			impi = fmt.Sprintf("%s@%s", user, realm)
		}
		rec := &record{Place: l.place(), Values: map[field]string{
			"impi":         impi,
			"username":     user,
			"digest_realm": realm,
			"ha1_md5":      rest[end+1:],
		}}
		if err := s.addRecord(rec); err != nil {
			return err
		}
	}
	return l.err()
}
