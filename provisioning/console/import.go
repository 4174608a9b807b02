package console

import (
	"context"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/importer"
	"github.com/quintet-hss/quintet/provisioning/upload"
)

const (
	importPath = "/import"
	// progressRefresh is how often the page of an upload is loaded again while a node works on it, in seconds.
	progressRefresh = 2
)

func (c *console) routeImport() {
	c.routeForm(importPath, access.MayProvision, c.uploadFiles)
	c.routeForm("/import/upload", access.MayProvision, c.confirmUpload)
	c.routeForm("/import/discard", access.MayProvision, c.discardUpload)
}

func uploadLink(id string) string { return link("/import/upload", "id", id) }

// importFields are named as the flags of `quintet import` are, with _ for -.
func (c *console) importFields() []*field {
	fields := []*field{
		{
			Name:  filesName,
			Label: "Files",
			Kind:  filesField,
			Hint: "Up to " + strconv.Itoa(maxUploadSize>>20) +
				" MiB in all: CSV, xlsx, JSON, YAML, a SIM vendor's file, " +
				"or the data of another HSS or a PBX.",
		},
		{
			Name:  "update",
			Label: "Change existing subscribers",
			Kind:  checkField,
			Hint:  "Without this, a row that differs from what is stored is a fault.",
		},
		{Name: "login", Label: "Login name", Kind: menuField, Choices: []choice{
			{"", "As the file shows"},
			{string(importer.BareLogin), "bare: alice"},
			{string(importer.FullLogin), "full: alice@" + c.realm},
		}},
		{Name: "mnc_length", Label: "Length of the MNC", Kind: menuField, Choices: []choice{
			{"", "As the file or the realm shows"}, {"2", "2 digits"}, {"3", "3 digits"},
		}},
	}
	rare := []*field{
		{Name: "format", Label: "Format", Kind: menuField, Choices: choicesOf("Recognise it", importer.Formats())},
		{Name: "encoding", Label: "Encoding", Hint: "For a file that is not Unicode, such as windows-1252."},
		{
			Name: "column", Label: "Columns", Kind: linesField,
			Hint: "NAME=FIELD on each line, such as Ki=k or Note=none.",
		},
		{Name: "numbers", Label: "Numbers", Kind: menuField, Choices: []choice{
			{"", "International"}, {string(importer.NumbersAsWritten), "as-written: they get no plus sign"},
		}},
		{Name: "digest_realm", Label: "Digest realm", Hint: "For the hashes of an htdigest file or of FreeSWITCH."},
		{Name: "op", Label: "OP", Kind: keyField, Hint: "For SIMs that come without OPc: 32 hex digits."},
		{
			Name: "transport_key", Label: "Transport key", Kind: keyField,
			Hint: "What K is encrypted with, in hex, or none.",
		},
		{Name: "opc_transport_key", Label: "Transport key of OPc", Kind: keyField, Hint: "In hex, or same, or none."},
		{Name: "cipher", Label: "Cipher", Kind: menuField, Choices: choicesOf("None", importer.Ciphers())},
	}
	if c.interfaces.S6a {
		rare = append(rare, &field{Name: "apn", Label: "APN", Hint: "Its name in a file of srsRAN; by default srsapn."})
	}
	for _, f := range rare {
		f.Optional = f.Kind != menuField
		f.Folded = true
	}
	return append(fields, rare...)
}

func choicesOf(none string, values []string) []choice {
	choices := []choice{{"", none}}
	for _, value := range values {
		choices = append(choices, choice{value, value})
	}
	return choices
}

func (c *console) uploadFiles(ctx context.Context, v *visit) (*form, error) {
	open, err := c.uploads.Open(ctx, v.token)
	if err != nil {
		return nil, err
	}
	return &form{
		template: "import",
		Title:    "Import subscribers",
		About:    "The files are checked first. Nothing is stored until you have seen the changes and confirmed them.",
		Button:   "Check files",
		Fields:   c.importFields(),
		Details:  open,
		submit: func(ctx context.Context, f *form) error {
			if len(v.files) == 0 {
				return invalid(filesName, "choose at least one file")
			}
			request := upload.Request{Files: v.files, Options: importOptions(f), Update: f.value("update") != ""}
			if _, err := importer.New(request.Options); err != nil {
				flag, problem, _ := strings.Cut(err.Error(), ": ")
				if f.field(fieldOfFlag(flag)) == nil {
					return refuse(http.StatusUnprocessableEntity, sentence(f.inOwnTerms(err.Error())))
				}
				return invalid(fieldOfFlag(flag), f.inOwnTerms(problem))
			}
			id, err := c.uploads.Add(ctx, v.token, request)
			if err != nil {
				return err
			}
			v.finish(uploadLink(id), notice{})
			return nil
		},
	}, nil
}

func importOptions(f *form) importer.Options {
	key := func(name string) string { return string(f.secret(name).Text().Reveal()) }
	options := importer.Options{
		Format:          f.value("format"),
		Encoding:        f.value("encoding"),
		Columns:         f.lines("column"),
		OP:              key("op"),
		Cipher:          f.value("cipher"),
		TransportKey:    key("transport_key"),
		OPcTransportKey: key("opc_transport_key"),
		DigestRealm:     f.value("digest_realm"),
		Login:           importer.Login(f.value("login")),
		Numbers:         importer.Numbers(f.value("numbers")),
	}
	options.MNCLength, _ = strconv.Atoi(f.value("mnc_length")) // An empty choice gives 0.
	if apn := f.field("apn"); apn != nil {
		options.APN = ims.APNName(apn.Value)
	}
	return options
}

// importFlag matches a flag of `quintet import` in what the importer says.
var importFlag = regexp.MustCompile(`--[a-z][a-z-]*|\bmnc_length\b`)

func fieldOfFlag(flag string) string {
	return strings.ReplaceAll(strings.TrimPrefix(flag, "--"), "-", "_")
}

// inOwnTerms replaces the flags in a text by the labels of the form's fields.
func (f *form) inOwnTerms(text string) string {
	text = strings.ReplaceAll(text, "give --update", "tick --update")
	return importFlag.ReplaceAllStringFunc(text, func(flag string) string {
		if f.field(fieldOfFlag(flag)) == nil {
			return flag
		}
		return f.labelOf(fieldOfFlag(flag))
	})
}

// confirmUpload shows an upload in any state, and has a form only once that has been checked.
func (c *console) confirmUpload(ctx context.Context, v *visit) (*form, error) {
	u, err := c.uploads.Get(ctx, v.token, v.query("id"))
	if err != nil {
		return nil, err
	}
	details := uploadDetails{Upload: u, terms: &form{Fields: c.importFields()}}
	f := &form{
		template: "upload",
		Title:    details.title(),
		Button:   "Import",
		Subject:  "list of changes",
		Revision: u.Fingerprint,
		Details:  details,
		submit: func(ctx context.Context, _ *form) error {
			if err := c.uploads.Confirm(ctx, u); err != nil {
				return err
			}
			v.finish(uploadLink(u.ID), notice{})
			return nil
		},
	}
	if u.IsBusy() && !v.posted() {
		f.refresh = progressRefresh
	}
	return f, nil
}

func (c *console) discardUpload(ctx context.Context, v *visit) (*form, error) {
	u, err := c.uploads.Get(ctx, v.token, v.query("id"))
	if err != nil {
		return nil, err
	}
	return &form{
		Title:    "Discard this upload?",
		About:    "This deletes " + strings.Join(u.Names, ", ") + " from the server, and stops any work on it.",
		Button:   "Discard",
		Destroys: true,
		Cancel:   uploadLink(u.ID),
		submit: func(ctx context.Context, _ *form) error {
			if err := c.uploads.Discard(ctx, u); err != nil {
				return err
			}
			v.finish(importPath, notice{Text: "The upload is discarded. Nothing of it was imported."})
			return nil
		},
	}, nil
}
