package settings

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// maxShards bounds the databases that the locator queries for each request.
const maxShards = 256

// Shard is one HSS behind the Subscription Locator.
type Shard struct {
	URIs        []string // of its nodes
	DatabaseURL string   // may hold a password
}

// shardSyntax splits at the first = that a database URL follows: both sides may have others.
var shardSyntax = regexp.MustCompile(`^(aaas?://[^@]*?)=(postgres.*)$`)

// shards takes white space as the separator, since both halves of a shard may hold commas. A shard may
// hold a password, so an error gives the shard's number instead of its text.
func shards() value {
	same := sameField(func(s *Settings) *[]Shard { return &s.Shards })
	return value{placeholder: "URI,...=URL", isList: true, same: same, set: func(s *Settings, g given) error {
		texts := strings.Fields(strings.Join(g.values, " "))
		if len(texts) > maxShards {
			return fmt.Errorf("there are %d shards; give at most %d", len(texts), maxShards)
		}
		for i, text := range texts {
			shard, err := parseShard(text)
			if err != nil {
				return fmt.Errorf("shard %d: %w", i+1, err)
			}
			s.Shards = append(s.Shards, shard)
		}
		return nil
	}}
}

func parseShard(text string) (Shard, error) {
	parts := shardSyntax.FindStringSubmatch(text)
	if parts == nil {
		return Shard{}, errors.New("write its Diameter URIs, = and its database URL, with no spaces, " +
			"as in aaa://hss1.example.org,aaa://hss2.example.org=postgres://db.example.org/quintet")
	}
	url, err := databaseURL(parts[2])
	return Shard{strings.Split(parts[1], ","), url}, err
}
