package ims

import (
	"encoding/hex"
	"errors"
	"regexp"
	"strings"
)

// PLMN names a mobile network by its MCC and MNC, as in 001-01. An MNC of two digits differs from one of three.
type PLMN string

var plmnForm = regexp.MustCompile(`^([0-9]{3})[-/]?([0-9]{2,3})$`)

// ParsePLMN reads an MCC and an MNC, with a hyphen, a slash or nothing between them.
func ParsePLMN(text string) (PLMN, error) {
	parts := plmnForm.FindStringSubmatch(text)
	if parts == nil {
		return "", errors.New("must be an MCC of 3 digits and an MNC of 2 or 3, as in 001-01")
	}
	return PLMN(parts[1] + "-" + parts[2]), nil
}

// DecodePLMN reads the three bytes of a Visited-PLMN-Id (TS 29.272 7.3.9).
func DecodePLMN(encoded []byte) (PLMN, error) {
	if len(encoded) != 3 {
		return "", errors.New("must be 3 bytes")
	}
	// In hex, the digits stand in this order: MCC 2, MCC 1, MNC 3, MCC 3, MNC 2, MNC 1.
	d := hex.EncodeToString(encoded)
	text := strings.TrimSuffix(string([]byte{d[1], d[0], d[3], '-', d[5], d[4], d[2]}), "f")
	if strings.ContainsAny(text, "abcdef") {
		return "", errors.New("must hold decimal digits")
	}
	return PLMN(text), nil
}

// Bytes returns a valid PLMN as Visited-PLMN-Id has it.
func (p PLMN) Bytes() [3]byte {
	digit := func(i int) byte {
		if i >= len(p) {
			return 0xf // This fills the place of an MNC's third digit.
		}
		return p[i] - '0'
	}
	return [3]byte{digit(1)<<4 | digit(0), digit(6)<<4 | digit(2), digit(5)<<4 | digit(4)}
}

var realmOfPLMN = regexp.MustCompile(`(?i)(?:^|\.)mnc([0-9]{3})\.mcc([0-9]{3})\.3gppnetwork\.org$`)

// PLMNsOfRealm returns the PLMNs that a realm such as epc.mnc001.mcc001.3gppnetwork.org may stand for. A realm pads
// an MNC of two digits with a zero (TS 23.003 19.2), so there may be two. Any other realm stands for none.
func PLMNsOfRealm(realm string) []PLMN {
	parts := realmOfPLMN.FindStringSubmatch(realm)
	if parts == nil {
		return nil
	}
	mnc, mcc := parts[1], parts[2]
	if mnc[0] == '0' {
		return []PLMN{PLMN(mcc + "-" + mnc[1:]), PLMN(mcc + "-" + mnc)}
	}
	return []PLMN{PLMN(mcc + "-" + mnc)}
}
