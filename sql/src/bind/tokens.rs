//! From SQL text to a syntax tree. Every token is used or refused, and comments are only comments.

use std::any::TypeId;
use std::thread;

use sqlparser::ast;
use sqlparser::dialect::{Dialect, GenericDialect};
use sqlparser::keywords::{Keyword, RESERVED_FOR_COLUMN_ALIAS, RESERVED_FOR_IDENTIFIER};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};

use crate::error::{Error, Result, refuse};

/// The most levels of brackets and subqueries that the parser follows.
pub(super) const MAX_NESTING: usize = 40;

/// The parser is built without optimisation, and then takes about 60 KB of stack for each of those levels.
const PARSER_STACK_BYTES: usize = 16 << 20;

/// The most tokens in a query's text.
const MAX_TOKENS: usize = 10_000;

/// A chain of operators is a tree as deep as it is long, so this bounds the stack.
const MAX_OPERATORS: usize = 500;

/// The parser takes these for functions that have no brackets. Veil has none of them, so they are names.
const BARE_FUNCTIONS: [Keyword; 4] =
    [Keyword::USER, Keyword::CURRENT_USER, Keyword::SESSION_USER, Keyword::CURRENT_CATALOG];

/// Left over after a value or a table, each of these would be taken for its alias.
const OPERATOR_WORDS: [&str; 15] = [
    "ALL", "AND", "BETWEEN", "CASE", "DISTINCT", "ELSE", "IN", "IS", "ISNULL", "NOT", "NOTNULL", "NULL", "OR", "THEN",
    "WHEN",
];

/// A value follows each of these.
const BEFORE_VALUES: [Keyword; 14] = [
    Keyword::SELECT,
    Keyword::DISTINCT,
    Keyword::WHERE,
    Keyword::BY,
    Keyword::HAVING,
    Keyword::ON,
    Keyword::AND,
    Keyword::OR,
    Keyword::NOT,
    Keyword::BETWEEN,
    Keyword::CASE,
    Keyword::WHEN,
    Keyword::THEN,
    Keyword::ELSE,
];

/// The generic dialect's tokens, except that `1_000` is one number and `/*! ... */` is a comment like any other.
#[derive(Debug)]
pub(super) struct TokenDialect;

impl Dialect for TokenDialect {
    fn dialect(&self) -> TypeId {
        GenericDialect.dialect()
    }

    fn is_identifier_start(&self, character: char) -> bool {
        GenericDialect.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        GenericDialect.is_identifier_part(character)
    }

    fn supports_numeric_literal_underscores(&self) -> bool {
        true
    }

    fn supports_nested_comments(&self) -> bool {
        true
    }

    // The rest are not supported, but must be recognised to be refused by name.

    fn supports_unicode_string_literal(&self) -> bool {
        true
    }

    fn supports_string_escape_constant(&self) -> bool {
        true
    }

    fn supports_quote_delimited_string(&self) -> bool {
        true
    }

    fn supports_pipe_operator(&self) -> bool {
        true
    }
}

fn syntax_error(error: impl std::fmt::Display) -> Error {
    Error::Refused(format!("the query cannot be read: {}", error.to_string().replace("sql parser error: ", "")))
}

/// Parts a message of the parser from the place with which it may end.
fn split_place(message: &str) -> Option<(&str, Location)> {
    let (cause, place) = message.rsplit_once(" at Line: ")?;
    let (line, column) = place.split_once(", Column: ")?;
    Some((cause, Location::new(line.parse().ok()?, column.parse().ok()?)))
}

fn keyword(token: &Token) -> Keyword {
    if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword }
}

/// Refuses a number that runs into a word, as in `10k` or `0b11`: the parser would take the word for its alias.
fn check_numbers(tokens: &[TokenWithSpan]) -> Result<()> {
    use Keyword::{AND, AS, ELSE, END, FROM, OR, THEN, WHEN};
    for pair in tokens.windows(2) {
        if let (Token::Number(digits, _), Token::Word(word)) = (&pair[0].token, &pair[1].token)
            && word.quote_style.is_none()
            && ![AND, AS, ELSE, END, FROM, OR, THEN, WHEN].contains(&word.keyword)
        {
            return Err(syntax_error(format_args!(
                "{digits}{word} is not a number; if it is a name, put it in \"double quotes\""
            ))
            .at(pair[0].span.union(&pair[1].span)));
        }
    }
    Ok(())
}

/// A query's tokens, without white space and comments.
pub(super) struct Tokens {
    tokens: Vec<TokenWithSpan>,
}

impl Tokens {
    /// Splits a query into tokens. Fails if it cannot, or if the query is too long.
    pub fn of(sql: &str) -> Result<Self> {
        let tokens = Tokenizer::new(&TokenDialect, sql).tokenize_with_location();
        let mut tokens = tokens
            .map_err(|error| syntax_error(error.message).at(error.location.span_to(error.location)).shown_in(sql))?;
        check_numbers(&tokens).map_err(|error| error.shown_in(sql))?;
        tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
        let is_operator = |token: &&TokenWithSpan| match &token.token {
            Token::Word(word) => word.keyword != Keyword::NoKeyword,
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Comma | Token::LParen | Token::RParen => false,
            _ => true,
        };
        if tokens.len() > MAX_TOKENS || tokens.iter().filter(is_operator).count() > MAX_OPERATORS {
            return refuse(format!(
                "the query is too long: it may have {MAX_OPERATORS} keywords and operators, and {MAX_TOKENS} items in all"
            ));
        }
        for token in &mut tokens {
            match &mut token.token {
                Token::Number(digits, _) => digits.retain(|character| character != '_'),
                Token::Word(word) if BARE_FUNCTIONS.contains(&word.keyword) => word.keyword = Keyword::NoKeyword,
                _ => {}
            }
        }
        Ok(Self { tokens })
    }

    /// Finds the words that cannot be an alias: those of operators, with no quotes and no AS before them.
    pub fn operator_words(&self) -> Vec<Location> {
        let mut places = Vec::new();
        for pair in self.tokens.windows(2) {
            if let Token::Word(word) = &pair[1].token
                && word.quote_style.is_none()
                && keyword(&pair[0].token) != Keyword::AS
                && OPERATOR_WORDS.iter().any(|own| own.eq_ignore_ascii_case(&word.value))
            {
                places.push(pair[1].span.start);
            }
        }
        places
    }

    /// Whether a value may start after the token at `place`, and be one word long.
    fn precedes_lone_value(&self, place: usize) -> bool {
        use Token::{Comma, Div, Eq, Gt, GtEq, LParen, Lt, LtEq, Minus, Mul, Neq, Period, Plus};
        let token = |place: usize| self.tokens.get(place).map_or(&Token::EOF, |token| &token.token);
        let expects_value = match token(place) {
            Comma | LParen | Period | Eq | Neq | Lt | LtEq | Gt | GtEq | Plus | Minus | Div => true,
            Mul => keyword(token(place + 1)) != Keyword::FROM,
            other => BEFORE_VALUES.contains(&keyword(other)),
        };
        let continues = match token(place + 2) {
            LParen | Token::Number(..) | Token::SingleQuotedString(_) => true,
            Token::Word(word) => [Keyword::NoKeyword, Keyword::WHEN].contains(&word.keyword),
            _ => false,
        };
        expects_value && !continues
    }

    /// The places of the keywords that stand where a column could, and are the name of one.
    fn keywords_as_columns(&self, is_column: &dyn Fn(&str) -> bool) -> Vec<usize> {
        use Keyword::{FALSE, NOT, NULL, NoKeyword, SELECT, TRUE};
        let mut places = Vec::new();
        for (place, token) in self.tokens.iter().enumerate().skip(1) {
            if let Token::Word(word) = &token.token
                && ![NoKeyword, NULL, TRUE, FALSE, NOT, SELECT].contains(&word.keyword)
                && self.precedes_lone_value(place - 1)
                && is_column(&word.value)
            {
                places.push(place);
            }
        }
        places
    }

    /// Parses the statements. If that fails, keywords such as `end` are tried as the names of columns.
    pub fn parse(&self, is_column: &dyn Fn(&str) -> bool) -> Result<Vec<ast::Statement>> {
        let error = match parse_on_large_stack(&self.tokens) {
            Ok(statements) => return Ok(statements),
            Err(error) => error,
        };
        let mut tokens = self.tokens.clone();
        for place in self.keywords_as_columns(is_column) {
            if let Token::Word(word) = &mut tokens[place].token {
                word.keyword = Keyword::NoKeyword;
            }
        }
        parse_on_large_stack(&tokens).map_err(|_| self.placed(&error.to_string()))
    }

    /// Makes a refusal of the parser's message, at the token that it names or else at the end of the text.
    fn placed(&self, message: &str) -> Error {
        if let Some((cause, start)) = split_place(message) {
            let token = self.tokens.iter().find(|token| token.span.start == start);
            return syntax_error(cause).at(token.map_or(Span::new(start, start), |token| token.span));
        }
        match (message.strip_suffix("found: EOF"), self.tokens.last()) {
            (Some(cause), Some(last)) => syntax_error(format_args!("{cause}found: the end of the text"))
                .at(Span::new(last.span.end, last.span.end)),
            _ => syntax_error(message),
        }
    }

    /// Adds advice to a refusal that may come from a column whose name SQL reserves.
    pub fn add_advice(&self, mut error: Error, is_column: &dyn Fn(&str) -> bool) -> Error {
        use Keyword::{ALL, CASE, CURRENT_DATE, CURRENT_TIME, CURRENT_TIMESTAMP, DISTINCT, LOCALTIME, LOCALTIMESTAMP};
        let others = [ALL, CASE, CURRENT_DATE, CURRENT_TIME, CURRENT_TIMESTAMP, DISTINCT, LOCALTIME, LOCALTIMESTAMP];
        let is_reserved = |token: &&Token| {
            [RESERVED_FOR_COLUMN_ALIAS, RESERVED_FOR_IDENTIFIER, &others]
                .iter()
                .any(|all| all.contains(&keyword(token)))
        };
        let reserved =
            self.keywords_as_columns(is_column).into_iter().map(|place| &self.tokens[place].token).find(is_reserved);
        if let (Error::Refused(cause) | Error::RefusedAt { cause, .. }, Some(word)) = (&mut error, reserved) {
            *cause += &format!(". SQL reserves the word {word}: write \"{word}\" for the column");
        }
        error
    }
}

/// Parses on a thread of its own, since the caller's stack may be too small. The wasm has no threads, and its parser is
/// optimised.
fn parse_on_large_stack(tokens: &[TokenWithSpan]) -> Result<Vec<ast::Statement>, ParserError> {
    let parse = || parse_all(tokens.to_vec());
    if cfg!(target_family = "wasm") {
        return parse();
    }
    thread::scope(|scope| match thread::Builder::new().stack_size(PARSER_STACK_BYTES).spawn_scoped(scope, parse) {
        Ok(parser) => parser.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(error) => Err(ParserError::ParserError(format!("no thread could be started for it ({error})"))),
    })
}

/// Parses statements up to the end of the text. The parser's own loop stops at an END, and drops all that follows.
fn parse_all(tokens: Vec<TokenWithSpan>) -> Result<Vec<ast::Statement>, ParserError> {
    let mut parser = Parser::new(&GenericDialect).with_recursion_limit(MAX_NESTING).with_tokens_with_locations(tokens);
    let mut statements = Vec::new();
    loop {
        while parser.consume_token(&Token::SemiColon) {}
        if parser.peek_token().token == Token::EOF {
            return Ok(statements);
        }
        statements.push(parser.parse_statement()?);
        let next = parser.peek_token();
        if !matches!(next.token, Token::SemiColon | Token::EOF) {
            return parser.expected("end of statement", next);
        }
    }
}

/// Gives a query's words in lower case. The names of its tables are among them.
pub fn lowercase_words(sql: &str) -> Result<Vec<String>> {
    let mut words = Vec::new();
    for token in Tokens::of(sql)?.tokens {
        if let Token::Word(word) = token.token {
            words.push(word.value.to_lowercase());
        }
    }
    Ok(words)
}
