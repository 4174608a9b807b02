package ims

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strings"
)

// BitRate is in bits per second. As text it has a unit, as in 100Mbps, and the units go by thousands.
type BitRate uint64

// These are the units of a bit rate.
const (
	Kbps BitRate = 1000
	Mbps         = 1000 * Kbps
	Gbps         = 1000 * Mbps
	Tbps         = 1000 * Gbps
)

// MaxBitRate is the most that S6a can express, as 32 bits of kbit/s (TS 29.272 7.3.41).
const MaxBitRate = math.MaxUint32 * Kbps

var bitRateUnits = []struct {
	name string
	size BitRate
}{{"Tbps", Tbps}, {"Gbps", Gbps}, {"Mbps", Mbps}, {"kbps", Kbps}, {"bps", 1}}

// bitRateForm wants a small b, because MBps would be megabytes.
var bitRateForm = regexp.MustCompile(`^([0-9]{1,20}(?:\.[0-9]{1,12})?) ?([kKmMgGtT]?)(?:bps|bit/s)$`)

// String writes the rate in the largest unit that leaves no fraction.
func (r BitRate) String() string {
	for _, unit := range bitRateUnits {
		if r >= unit.size && r%unit.size == 0 {
			return fmt.Sprintf("%d%s", r/unit.size, unit.name)
		}
	}
	return "0bps"
}

// MarshalText implements [encoding.TextMarshaler].
func (r BitRate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *BitRate) UnmarshalText(text []byte) error {
	parts := bitRateForm.FindStringSubmatch(string(text))
	if parts == nil {
		return errors.New(r.Form())
	}
	rate, _ := new(big.Rat).SetString(parts[1])
	for _, unit := range bitRateUnits {
		if strings.EqualFold(unit.name, parts[2]+"bps") {
			rate.Mul(rate, big.NewRat(int64(unit.size), 1))
		}
	}
	if !rate.IsInt() || !rate.Num().IsUint64() {
		return errors.New(r.Form())
	}
	*r = BitRate(rate.Num().Uint64())
	return nil
}

// Form says how a bit rate is written.
func (BitRate) Form() string {
	return "must be a bit rate with its unit, as in 512kbps, 100Mbps or 1.5Gbps"
}

// AMBR is an aggregate maximum bit rate: the limit on all bearers together that have no guaranteed rate.
type AMBR struct {
	Uplink   BitRate `json:"uplink"`
	Downlink BitRate `json:"downlink"`
}
