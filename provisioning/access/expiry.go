package access

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

const (
	day = 24 * time.Hour
	// maxTokenDays is the longest life of a token that expires.
	maxTokenDays = 36500
)

var (
	errExpiryForm  = errors.New("must be a time from now such as 12h or 90d, a date in UTC, or an RFC 3339 time")
	errExpiryRange = errors.New("must be in the future, and at most 36500 days away")
)

// ParseExpiry reads when a token is to expire: a time from now, a date or an RFC 3339 time. A date
// stands for the start of that day in UTC.
func ParseExpiry(text string) (time.Time, error) {
	now := time.Now()
	expiry, err := parseMoment(text, now)
	if err != nil {
		return time.Time{}, err
	}
	if !expiry.After(now) || expiry.After(now.Add(maxTokenDays*day)) {
		return time.Time{}, errExpiryRange
	}
	return expiry, nil
}

func parseMoment(text string, now time.Time) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment, nil
		}
	}
	if life, err := time.ParseDuration(text); err == nil {
		return now.Add(life), nil
	}
	number, inDays := strings.CutSuffix(text, "d")
	days, err := strconv.ParseUint(number, 10, 64)
	if !inDays || err != nil {
		return time.Time{}, errExpiryForm
	}
	if days > maxTokenDays { // More days could overflow a Duration.
		return time.Time{}, errExpiryRange
	}
	return now.Add(time.Duration(days) * day), nil
}
