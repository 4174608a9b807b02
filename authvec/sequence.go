package authvec

import (
	"cmp"
	"errors"
	"fmt"
)

// SQN is a 48-bit sequence number: a counter, SEQ, followed by IND, which
// picks one of the slots in which the card remembers the last SEQ.
type SQN uint64

// MaxSQN is the highest sequence number.
const MaxSQN SQN = 1<<(8*sqnSize) - 1

const (
	defaultDelta = 1 << 28 // TS 33.102 C.3.2
	maxINDBits   = 16
)

// ErrSQNExhausted means that a card has used up its sequence numbers.
var ErrSQNExhausted = errors.New("sequence numbers are exhausted: SEQ is at its maximum and must not wrap")

// Sequence issues counter-based sequence numbers (TS 33.102 annex C). The
// caller keeps each card's last SQN. The zero value is one plain counter.
type Sequence struct {
	// INDBits is the width of IND on the card: usually 5, at most 16.
	INDBits uint8
	// IND is the slot that this network uses. It must fit in INDBits.
	IND uint8
	// Delta is how far ahead of its own SEQ the card accepts one, in steps of
	// SEQ. Zero means 2^28.
	Delta uint64
}

// Validate returns an error that names the first field that is out of range.
func (s Sequence) Validate() error {
	switch {
	case s.INDBits > maxINDBits:
		return fmt.Errorf("IND must be 0 to %d bits wide, not %d", maxINDBits, s.INDBits)
	case s.IND>>s.INDBits != 0:
		return fmt.Errorf("IND must be 0 to %d when it is %d bits wide, not %d", 1<<s.INDBits-1, s.INDBits, s.IND)
	case s.Delta > s.seq(MaxSQN):
		return fmt.Errorf("delta must be at most %d when IND is %d bits wide, not %d",
			s.seq(MaxSQN), s.INDBits, s.Delta)
	}
	return nil
}

// Next returns the number that follows last: its SEQ plus one, with this IND.
// It fails with [ErrSQNExhausted] rather than wrap, and if s is not valid.
func (s Sequence) Next(last SQN) (SQN, error) {
	if err := s.Validate(); err != nil {
		return 0, err
	}
	if s.seq(last) >= s.seq(MaxSQN) {
		return 0, ErrSQNExhausted
	}
	return SQN(s.seq(last)+1)<<s.INDBits | SQN(s.IND), nil
}

// InRange reports whether a card whose counter is sqnMS would accept Next(last). It is step 2 of
// resynchronisation (TS 33.102 6.3.5): after [OpenAUTS] succeeds, set last to sqnMS only if InRange is
// false. A replayed AUTS then cannot wind the counter back, unless the counter has advanced by Delta or
// more since that AUTS was made.
func (s Sequence) InRange(last, sqnMS SQN) bool {
	next, err := s.Next(last)
	if err != nil {
		return false
	}
	return s.seq(next) > s.seq(sqnMS) && s.seq(next)-s.seq(sqnMS) <= cmp.Or(s.Delta, defaultDelta)
}

func (s Sequence) seq(sqn SQN) uint64 { return uint64(sqn) >> s.INDBits }
