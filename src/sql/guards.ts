// Whether code is ready for an error: by a test of the version, or by a handler that catches that very error.
import { wordSet } from '../collections.js';
import { isUnder, type Scope } from './program.js';

/** PL/pgSQL's names for the errors that a new server may raise where the old one did not. */
export const CONDITIONS = new Map(
  Array.from(
    wordSet(`
      0A000=feature_not_supported 22000=data_exception 22001=string_data_right_truncation
      22003=numeric_value_out_of_range 22004=null_value_not_allowed 22007=invalid_datetime_format
      22008=datetime_field_overflow 22009=invalid_time_zone_displacement_value 2200M=invalid_xml_document
      2200N=invalid_xml_content 22011=substring_error 22012=division_by_zero 22013=invalid_preceding_or_following_size
      22015=interval_field_overflow 2201B=invalid_regular_expression 2201E=invalid_argument_for_logarithm
      2201F=invalid_argument_for_power_function 22021=character_not_in_repertoire 22023=invalid_parameter_value
      22025=invalid_escape_sequence 2202E=array_subscript_error 22031=invalid_argument_for_sql_json_datetime_function
      22P02=invalid_text_representation 22P05=untranslatable_character 39000=external_routine_invocation_exception
      3F000=invalid_schema_name 42000=syntax_error_or_access_rule_violation 42501=insufficient_privilege
      42601=syntax_error 42602=invalid_name 42611=invalid_column_definition 42701=duplicate_column
      42702=ambiguous_column 42703=undefined_column 42704=undefined_object 42710=duplicate_object
      42712=duplicate_alias 42725=ambiguous_function 42803=grouping_error 42804=datatype_mismatch
      42809=wrong_object_type 42846=cannot_coerce 42883=undefined_function 428C9=generated_always
      42P01=undefined_table 42P02=undefined_parameter 42P09=ambiguous_alias 42P10=invalid_column_reference
      42P13=invalid_function_definition 42P16=invalid_table_definition 42P17=invalid_object_definition
      42P18=indeterminate_datatype 42P20=windowing_error 42P21=collation_mismatch 42P22=indeterminate_collation`),
    (entry) => entry.split('=') as [sqlstate: string, name: string],
  ),
);

/** `conditions` are those of WHEN clauses: names, or SQLSTATEs. One that ends in 000 stands for its whole class. */
export function isHandled(conditions: string[], sqlstate: string): boolean {
  const catching = [
    'others',
    ...[sqlstate, `${sqlstate.slice(0, 2)}000`].flatMap((code) => [code, CONDITIONS.get(code)]),
  ];
  return conditions.some((condition) => catching.includes(condition));
}

/** For a statement in this scope that raises one of these errors. */
export function isGuarded(scope: Scope | undefined, ...sqlstates: string[]): boolean {
  return isUnder(
    scope,
    ({ testsVersion, handles }) => testsVersion || sqlstates.some((code) => isHandled(handles, code)),
  );
}
