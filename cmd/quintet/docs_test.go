package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mvdan.cc/sh/v3/syntax"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// TestDocs holds README.md and docs/*.md to the real commands. Each page gets an empty database and
// a directory with just the examples, and its fenced blocks are taken in order.
//
//   - Blocks marked sh, bash or shell are scripts. In those marked console, or not marked, commands
//     follow "$ " or begin with quintet, and the rest is output. Other blocks hold no commands.
//   - Every quintet command line must name a real command, its flags and its number of arguments.
//   - It is also run, and must succeed; or fail, if the output shown under it is an error.
//   - A block is saved as a file if the paragraph before it names the file and ends with a colon,
//     as in "Save this as `users.csv`:".
//   - <!-- not run: WHY --> before a block has it only checked. So is a statement that cannot run
//     here: one that does not end by itself, names an address, a place outside the directory, a
//     variable or a file that the page has not shown, or needs another program.
//   - <!-- given: COMMAND --> runs a command that the reader need not see.
//
// `quintet check` finds a server on the page's database.
func TestDocs(t *testing.T) {
	readme, _ := filepath.Glob("../../README.md")
	pages, _ := filepath.Glob("../../docs/*.md")
	if len(pages) == 0 {
		t.Fatal("there are no pages in docs")
	}
	for _, path := range append(readme, pages...) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			for _, fault := range tryPage(t, string(text)) {
				t.Errorf("%s:%s", strings.TrimPrefix(path, "../../"), fault)
			}
		})
	}
}

func TestDocsTestFindsWrongCommands(t *testing.T) {
	for page, want := range map[string]string{
		"```sh\nquintet subscriber ad\n```":                                    `unknown command "ad"`,
		"<!-- not run: no reason -->\n```\nquintet subscriber list --all\n```": "unknown flag --all",
		"```sh\nsudo -u quintet quintet serve --lisen x\n```":                  "unknown flag --lisen",
		"```sh\nID=$(quintet subscriber show)\n```":                            "missing IDENTITY",
		"```console\n$ quintet subscriber \\\n    show bob\nSubscription\n```": "not found",
		"```console\n$ quintet version\nquintet: cannot tell\n```":             "the page shows an error",

		"In `k.txt`:\n\n```\n12\n```\n```sh\nquintet subscriber add --impi a --k @k.txt\n```": "must be 32 hex digits",

		"quintet is prose.\n```text\nquintet --> db\n```\n```sh\nquintet serve\n```": "",
	} {
		got := strings.Join(tryPage(t, page), "\n")
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s\ngot %q, want %q", page, got, want)
		}
	}
}

// docPage is the world in which a page's commands run.
type docPage struct {
	t       *testing.T
	dir     string
	env     hsstest.Env // nil until a command runs
	serving bool
	faults  []string
}

func tryPage(t *testing.T, markdown string) (faults []string) {
	p := &docPage{t: t, dir: t.TempDir()}
	if err := os.CopyFS(filepath.Join(p.dir, "examples"), os.DirFS("../../examples")); err != nil {
		t.Fatal(err)
	}
	for _, b := range fencedBlocks(markdown) {
		if b.file != "" {
			if err := os.WriteFile(filepath.Join(p.dir, b.file), []byte(b.text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		for _, s := range b.scripts() {
			p.try(b, s)
		}
	}
	return p.faults
}

func (p *docPage) try(b docBlock, s docScript) {
	fail := func(source string, err error) {
		p.faults = append(p.faults, fmt.Sprintf("%d: %s\n%v\n(see the comment of TestDocs)", b.line, source, err))
	}
	file, err := syntax.NewParser().Parse(strings.NewReader(s.source), "")
	if err != nil {
		if strings.Contains(s.source, "quintet ") {
			fail(s.source, err)
		}
		return
	}
	for _, statement := range file.Stmts {
		var source strings.Builder
		_ = syntax.NewPrinter().Print(&source, statement) // into memory
		r := docReview{dir: p.dir}
		syntax.Walk(statement, r.visit)
		if r.err == nil && r.matters && !r.unrunnable && !b.notRun {
			r.err = p.run(source.String(), r.needsServer, s.fails)
		} else if r.matters {
			p.t.Log("only checked:", source.String())
		}
		if r.err != nil {
			fail(source.String(), r.err)
		}
	}
}

func (p *docPage) run(source string, needsServer, fails bool) error {
	if p.env == nil {
		p.env = hsstest.NewEnv(p.t).WithS6a().WithSh().With("QUINTET_LOG_LEVEL", "")
	}
	if needsServer && !p.serving {
		p.env = hsstest.Start(p.t, p.env).Env
		p.serving = true
	}
	ctx, cancel := context.WithTimeout(p.t.Context(), hsstest.Patience)
	defer cancel()
	cmd := commandIn(ctx, p.env, "bash", "-o", "pipefail", "-c", builtProgram.ReplaceAllString(source, "quintet "))
	cmd.Dir = p.dir
	output, err := cmd.CombinedOutput()
	switch {
	case err != nil && !fails:
		return fmt.Errorf("%w: %s", err, output)
	case err == nil && fails:
		return fmt.Errorf("the page shows an error, but it printed: %s", output)
	}
	return nil
}

// commandIn prepares a program that sees these settings alone. quintet is the test binary.
func commandIn(ctx context.Context, env hsstest.Env, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0"}
	for variable, value := range env {
		cmd.Env = append(cmd.Env, variable+"="+value)
	}
	return cmd
}

var (
	builtProgram = regexp.MustCompile(`(\./)?bin/quintet |\./quintet `)
	elsewhere    = regexp.MustCompile(`^@?(/|~|\.\./)|://|^[\w.-]+:\d+$`)
	// localPrograms touch nothing but the files that they are given.
	localPrograms = []string{"cat", "echo", "printf", "grep", "wc"}
	// runnable commands end by themselves, and reach no further than the page's database and server.
	runnable = []string{
		"subscriber",
		"scscf",
		"profile",
		"eps-profile",
		"as",
		"repository",
		"import",
		"export",
		"token",
		"audit",
		"status",
		"aka",
		"check",
		"migrate",
		"version",
		"completion",
	}
)

// docReview checks the command lines in a statement, and finds out whether it can run.
type docReview struct {
	dir                              string
	err                              error
	matters, unrunnable, needsServer bool
}

func (r *docReview) visit(node syntax.Node) bool {
	switch node := node.(type) {
	case *syntax.ParamExp, *syntax.ProcSubst, *syntax.DeclClause, *syntax.WhileClause:
		r.unrunnable = true
	case *syntax.Stmt:
		r.unrunnable = r.unrunnable || node.Background
	case *syntax.Redirect:
		r.matters = true
		r.reviewWord(wordText(node.Word), node.Op == syntax.RdrIn)
	case *syntax.CallExpr:
		if len(node.Args) > 0 {
			r.unrunnable = r.unrunnable || len(node.Assigns) > 0
			r.reviewCall(node.Args)
		}
	}
	return true
}

func (r *docReview) reviewWord(word string, isRead bool) {
	name := strings.TrimPrefix(word, "@")
	if isRead && fileName.MatchString(name) {
		_, err := os.Stat(filepath.Join(r.dir, name))
		r.unrunnable = r.unrunnable || err != nil
	}
	r.unrunnable = r.unrunnable || elsewhere.MatchString(word) && !strings.HasPrefix(word, "tel:")
}

func (r *docReview) reviewCall(args []*syntax.Word) {
	var words []string
	for _, arg := range args {
		word := wordText(arg)
		bare := strings.Trim(strings.TrimSuffix(word, "..."), "[]")
		if bare != word && arg.Lit() != "" { // a synopsis
			word = bare
			r.unrunnable = true
		}
		words = append(words, word)
	}
	root := command.Root(command.NewApp(commands()))
	for i, word := range words {
		// After another program, such as sudo, the word may also be a user or a service.
		if filepath.Base(word) == "quintet" && (i == 0 || i+1 < len(words) && root.Command(words[i+1]) != nil) {
			r.matters = true
			r.unrunnable = r.unrunnable || i > 0 || filepath.IsAbs(word)
			r.reviewLine(words[i+1:])
			return
		}
	}
	r.unrunnable = r.unrunnable || !slices.Contains(localPrograms, words[0])
	for _, word := range words[1:] {
		r.reviewWord(word, true)
	}
}

func (r *docReview) reviewLine(args []string) {
	if slices.Equal(args, []string{"--version"}) {
		return
	}
	line, err := command.Parse(command.Root(command.NewApp(commands())), args)
	if err == nil && line.Help {
		return
	} else if err == nil && line.Command.Action == nil {
		err = fmt.Errorf("%s needs a command", line.Name())
	} else if err == nil {
		err = line.Check()
	}
	if err != nil {
		r.err = err
		return
	}
	isCheck := line.Path[1] == "check"
	r.needsServer = r.needsServer || isCheck
	r.unrunnable = r.unrunnable || !slices.Contains(runnable, line.Path[1]) || isCheck && len(line.Arguments) > 1
	for _, use := range line.Flags {
		isSetting := command.IsSetting(command.FindFlag(line.Command, use.Name))
		isCredential := strings.HasPrefix(use.Name, "password") || slices.Contains(keyNames, use.Name)
		r.unrunnable = r.unrunnable || isSetting && use.Name != "realm" || isCheck && !isCredential && use.Name != "lte"
		r.reviewWord(use.Value, true)
	}
	for _, argument := range line.Arguments {
		r.reviewWord(argument, true)
	}
}

// wordText takes the quotes off a word. What the shell would fill in is left out.
func wordText(word *syntax.Word) (text string) {
	syntax.Walk(word, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.Lit:
			text += node.Value
		case *syntax.SglQuoted:
			text += node.Value
		case *syntax.CmdSubst, *syntax.ProcSubst, *syntax.ParamExp:
			return false
		}
		return true
	})
	return text
}
